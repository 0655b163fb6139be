package profile

import (
	"bytes"
	"context"
	"encoding/binary"
	"errors"
	"image"
	"image/color"
	"image/jpeg"
	"slices"
	"testing"

	"github.com/disintegration/imaging"
)

func encode(t *testing.T, picture image.Image, format imaging.Format) []byte {
	t.Helper()
	var file bytes.Buffer
	if err := imaging.Encode(&file, picture, format); err != nil {
		t.Fatal(err)
	}
	return file.Bytes()
}

func prepare(t *testing.T, upload []byte) ([]byte, image.Image) {
	t.Helper()
	file, err := PreparePhoto(t.Context(), upload)
	if err != nil {
		t.Fatal(err)
	}
	picture, err := jpeg.Decode(bytes.NewReader(file))
	if err != nil {
		t.Fatal(err)
	}
	return file, picture
}

func isLight(picture image.Image, x, y int) bool {
	return color.GrayModel.Convert(picture.At(x, y)).(color.Gray).Y > 128
}

func TestPhotoIsUprightSquareAndBare(t *testing.T) {
	// The left half is dark, and the EXIF orientation 6 says that left is up.
	file := encode(t, imaging.Paste(imaging.New(900, 600, color.White), imaging.New(450, 600, color.Black), image.Point{}), imaging.JPEG)
	exif := []byte("Exif\x00\x00MM\x00\x2a\x00\x00\x00\x08\x00\x01\x01\x12\x00\x03\x00\x00\x00\x01\x00\x06\x00\x00\x00\x00\x00\x00whereabouts")
	segment := binary.BigEndian.AppendUint16([]byte{0xff, 0xe1}, uint16(len(exif)+2))
	stored, picture := prepare(t, slices.Concat(file[:2], segment, exif, file[2:], []byte("<script>")))

	if size := picture.Bounds().Size(); size != image.Pt(storedSide, storedSide) {
		t.Errorf("the size is %v", size)
	}
	if isLight(picture, 500, 10) || !isLight(picture, 10, 500) {
		t.Error("the photo is not upright")
	}
	for _, leftover := range []string{"Exif", "whereabouts", "<script>"} {
		if bytes.Contains(stored, []byte(leftover)) {
			t.Errorf("the photo still holds %q", leftover)
		}
	}
}

func TestPhotoKeepsItsMiddleOnWhite(t *testing.T) {
	_, picture := prepare(t, encode(t, imaging.PasteCenter(imaging.New(300, 100, color.Black), imaging.New(100, 100, color.Transparent)), imaging.PNG))
	if picture.Bounds().Size() != image.Pt(100, 100) || !isLight(picture, 2, 50) || !isLight(picture, 97, 50) {
		t.Errorf("got %v, want the clear middle, white and not enlarged", picture.Bounds())
	}
}

// blankWebP returns a lossless square of one colour, on a canvas that states a size of its own.
func blankWebP(canvas, side uint32) []byte {
	le := binary.LittleEndian
	extended := le.AppendUint64([]byte("VP8X\x0a\x00\x00\x00\x00\x00"), uint64(canvas-1)<<16|uint64(canvas-1)<<40)
	frame := append(le.AppendUint32([]byte("VP8L\x08\x00\x00\x00\x2f"), (side-1)|(side-1)<<14), 0x88, 0x88, 0x08)
	body := slices.Concat([]byte("WEBP"), extended, frame)
	return append(le.AppendUint32([]byte("RIFF"), uint32(len(body))), body...)
}

func TestWebPIsHeldToItsStatedSize(t *testing.T) {
	if _, picture := prepare(t, blankWebP(100, 100)); picture.Bounds().Dx() != 100 {
		t.Errorf("got %v", picture.Bounds())
	}
	if _, err := PreparePhoto(t.Context(), blankWebP(100, 5000)); !errors.Is(err, ErrPhotoDamaged) {
		t.Errorf("a frame larger than its canvas: got %v", err)
	}
}

func TestRefusedPhotos(t *testing.T) {
	square := imaging.New(100, 100, color.White)
	file := encode(t, square, imaging.JPEG)
	// claiming returns a file that states a size which its pixels do not have.
	claiming := func(width, height uint16) []byte {
		forged, frame := slices.Clone(file), bytes.Index(file, []byte{0xff, 0xc0})
		binary.BigEndian.PutUint16(forged[frame+5:], height)
		binary.BigEndian.PutUint16(forged[frame+7:], width)
		return forged
	}
	for name, tc := range map[string]struct {
		upload []byte
		want   error
	}{
		"SVG":         {[]byte(`<svg xmlns="http://www.w3.org/2000/svg"/>`), ErrPhotoType},
		"TIFF":        {encode(t, square, imaging.TIFF), ErrPhotoType},
		"too large":   {slices.Concat(file, make([]byte, MaxPhotoBytes)), ErrPhotoTooLarge},
		"cut short":   {file[:len(file)-40], ErrPhotoDamaged},
		"many scans":  {slices.Concat(file, bytes.Repeat([]byte{0xff, 0xda}, maxScans)), ErrPhotoDamaged},
		"tiny":        {claiming(100, 10), ErrPhotoDimensions},
		"long":        {claiming(9000, 100), ErrPhotoDimensions},
		"many pixels": {claiming(8000, 8000), ErrPhotoDimensions},
	} {
		if _, err := PreparePhoto(t.Context(), tc.upload); !errors.Is(err, tc.want) {
			t.Errorf("%s: got %v, want %v", name, err, tc.want)
		}
	}
}

func TestPhotosTakeTurns(t *testing.T) {
	decoding <- struct{}{}
	defer func() { <-decoding }()
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if _, err := PreparePhoto(ctx, encode(t, imaging.New(100, 100, color.White), imaging.PNG)); !errors.Is(err, ErrPhotoBusy) {
		t.Errorf("got %v", err)
	}
}
