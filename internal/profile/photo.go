package profile

import (
	"bytes"
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"image"
	"image/color"
	"image/jpeg"
	"net/http"
	"slices"
	"time"

	"github.com/disintegration/imaging"
	_ "golang.org/x/image/webp" // imaging registers JPEG and PNG.
)

// MaxPhotoBytes is the size of the largest upload.
const MaxPhotoBytes = 8 << 20

const (
	minSide, maxSide = 64, 8192
	maxPixels        = 4096 * 4096
	storedSide       = 512
	// Each scan of a JPEG is a pass over all its pixels. Metadata may hold the marker by chance, hence the room.
	maxScans = 300
	patience = 10 * time.Second
)

// Why a photo is refused. Each completes the sentence "The photo was not saved:".
var (
	ErrPhotoTooLarge   = errors.New("it is larger than 8 MiB")
	ErrPhotoType       = errors.New("it is not a JPEG, PNG or WebP image")
	ErrPhotoDamaged    = errors.New("the file is damaged, or of a kind that cannot be read")
	ErrPhotoDimensions = errors.New("it must be 64 to 8,192 pixels a side, and at most 16 megapixels")
	ErrPhotoBusy       = errors.New("other photos are being processed; try again in a moment")
)

// decoding lets a process hold one full-size image at a time: the hub's memory is needed for the directory.
var decoding = make(chan struct{}, 1)

// PreparePhoto turns an upload into an upright square JPEG that shares nothing with it but pixels.
func PreparePhoto(ctx context.Context, upload []byte) ([]byte, error) {
	if err := checkPhoto(upload); err != nil {
		return nil, err
	}
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	select {
	case decoding <- struct{}{}:
		defer func() { <-decoding }()
	case <-ctx.Done():
		return nil, ErrPhotoBusy
	}
	upright, err := imaging.Decode(bytes.NewReader(upload), imaging.AutoOrientation(true))
	if err != nil {
		return nil, ErrPhotoDamaged
	}
	side := min(storedSide, upright.Bounds().Dx(), upright.Bounds().Dy())
	square := imaging.Resize(middleSquare(upright), side, side, imaging.Lanczos)
	// JPEG has no transparency, and would show it as black.
	opaque := imaging.Overlay(imaging.New(side, side, color.White), square, image.Point{}, 1)
	var encoded bytes.Buffer
	err = jpeg.Encode(&encoded, opaque, &jpeg.Options{Quality: 85})
	return encoded.Bytes(), err
}

// checkPhoto judges an upload by its own first bytes, before any memory is spent on its pixels.
func checkPhoto(upload []byte) error {
	if len(upload) > MaxPhotoBytes {
		return ErrPhotoTooLarge
	}
	if !slices.Contains([]string{"image/jpeg", "image/png", "image/webp"}, http.DetectContentType(upload)) {
		return ErrPhotoType
	}
	size, format, err := image.DecodeConfig(bytes.NewReader(upload))
	if err != nil || format == "jpeg" && bytes.Count(upload, []byte{0xff, 0xda}) > maxScans {
		return ErrPhotoDamaged
	}
	if min(size.Width, size.Height) < minSide || max(size.Width, size.Height) > maxSide || size.Width*size.Height > maxPixels {
		return fmt.Errorf("it is %d by %d pixels, and %w", size.Width, size.Height, ErrPhotoDimensions)
	}
	return nil
}

// middleSquare crops without copying where it can.
func middleSquare(whole image.Image) image.Image {
	bounds := whole.Bounds()
	side := min(bounds.Dx(), bounds.Dy())
	square := image.Rect(0, 0, side, side).Add(bounds.Min).Add(image.Pt((bounds.Dx()-side)/2, (bounds.Dy()-side)/2))
	if whole, ok := whole.(interface {
		SubImage(image.Rectangle) image.Image
	}); ok {
		return whole.SubImage(square)
	}
	return imaging.Crop(whole, square)
}

// ServePhoto answers with a prepared photo. Caches must ask again each time, so that one withdrawn is gone at once.
func ServePhoto(w http.ResponseWriter, r *http.Request, photo []byte, public bool) {
	header := w.Header()
	header.Set("Content-Type", "image/jpeg")
	header.Set("X-Content-Type-Options", "nosniff")
	header.Set("Content-Security-Policy", "default-src 'none'; sandbox")
	header.Set("ETag", fmt.Sprintf(`"%x"`, sha256.Sum256(photo)))
	header.Set("Cache-Control", "private, no-cache")
	header.Set("Cross-Origin-Resource-Policy", "same-origin")
	if public {
		header.Set("Cache-Control", "no-cache")
		header.Set("Cross-Origin-Resource-Policy", "cross-origin")
	}
	http.ServeContent(w, r, "", time.Time{}, bytes.NewReader(photo))
}
