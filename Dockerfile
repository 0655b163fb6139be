# One image holds every server; a container picks its own with `command`.
# Go cross-compiles on the builder's own platform, so no emulator is needed.
FROM --platform=$BUILDPLATFORM golang:1.26 AS build
WORKDIR /src
COPY go.mod go.sum ./
RUN go mod download
COPY . .
ARG TARGETOS TARGETARCH
ARG VERSION=v0.0.0-dev
RUN make programs PLATFORMS=$TARGETOS/$TARGETARCH VERSION=$VERSION PROGRAMS=/out

FROM gcr.io/distroless/static:nonroot
ARG TARGETOS TARGETARCH
ARG VERSION=v0.0.0-dev
LABEL org.opencontainers.image.title=tierkeeper org.opencontainers.image.version=$VERSION
COPY --from=build /out/${TARGETOS}_${TARGETARCH}/ /usr/local/bin/
USER 65532:65532
CMD ["tierkeeper-manager"]
