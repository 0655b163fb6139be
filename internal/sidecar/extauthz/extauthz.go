// Package extauthz serves Envoy's external authorization protocol over gRPC.
// It is a package of its own so that the hub does not link Envoy's API.
package extauthz

import (
	"context"
	"net"
	"net/http"
	"strings"
	"time"

	corev3 "github.com/envoyproxy/go-control-plane/envoy/config/core/v3"
	authv3 "github.com/envoyproxy/go-control-plane/envoy/service/auth/v3"
	typev3 "github.com/envoyproxy/go-control-plane/envoy/type/v3"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/keepalive"
	"google.golang.org/grpc/status"

	"github.com/tierkeeper/tierkeeper/internal/sidecar"
)

const (
	// maxMessageBytes is far above what a request may take, so that a large one gets a denial.
	// An RPC error would be an allow where Envoy is set to fail open.
	maxMessageBytes = 1 << 20
	// maxMetadataBytes bounds the headers of the RPC itself.
	maxMetadataBytes = 64 << 10
	handshakeTimeout = 10 * time.Second
	shutdownTimeout  = 10 * time.Second
)

// Serve answers checks on a socket until ctx ends, and then finishes those in flight.
func Serve(ctx context.Context, socket net.Listener, handler *sidecar.Handler) error {
	server := grpc.NewServer(
		grpc.MaxRecvMsgSize(maxMessageBytes),
		grpc.MaxHeaderListSize(maxMetadataBytes),
		grpc.ConnectionTimeout(handshakeTimeout),
		// By default gRPC hangs up on a gateway that pings more often than every five minutes.
		grpc.KeepaliveEnforcementPolicy(keepalive.EnforcementPolicy{MinTime: time.Second, PermitWithoutStream: true}),
	)
	authv3.RegisterAuthorizationServer(server, service{handler: handler})
	failed := make(chan error, 1)
	go func() { failed <- server.Serve(socket) }()
	select {
	case err := <-failed:
		server.Stop()
		return err
	case <-ctx.Done():
	}
	defer time.AfterFunc(shutdownTimeout, server.Stop).Stop()
	server.GracefulStop()
	return nil
}

type service struct {
	authv3.UnimplementedAuthorizationServer
	handler *sidecar.Handler
}

// Check answers with a verdict and never with an error.
func (s service) Check(ctx context.Context, request *authv3.CheckRequest) (*authv3.CheckResponse, error) {
	return response(s.handler.CheckForwarded(ctx, forwarded(request.GetAttributes()))), nil
}

func forwarded(attributes *authv3.AttributeContext) sidecar.Forwarded {
	request := attributes.GetRequest().GetHttp()
	headers := make(http.Header, len(request.GetHeaders()))
	for name, value := range request.GetHeaders() {
		headers.Add(name, value)
	}
	// With encode_raw_headers, Envoy fills this list instead.
	for _, header := range request.GetHeaderMap().GetHeaders() {
		headers.Add(header.GetKey(), header.GetValue()+string(header.GetRawValue()))
	}
	return sidecar.Forwarded{
		Headers:      headers,
		BodyBytes:    len(request.GetBody()) + len(request.GetRawBody()),
		Method:       request.GetMethod(),
		Path:         request.GetPath(),
		ClientIP:     attributes.GetSource().GetAddress().GetSocketAddress().GetAddress(),
		Requirements: attributes.GetContextExtensions(),
	}
}

func response(answer sidecar.Answer) *authv3.CheckResponse {
	headers := make([]*corev3.HeaderValueOption, len(answer.Headers))
	for i, header := range answer.Headers {
		// Left unset, the action makes some versions of Envoy append to the client's own copy.
		headers[i] = &corev3.HeaderValueOption{
			Header:       &corev3.HeaderValue{Key: strings.ToLower(header.Name), Value: header.Value},
			AppendAction: corev3.HeaderValueOption_OVERWRITE_IF_EXISTS_OR_ADD,
		}
	}
	code := codes.PermissionDenied
	switch answer.Status {
	case http.StatusOK:
		return &authv3.CheckResponse{
			Status:       status.New(codes.OK, "").Proto(),
			HttpResponse: &authv3.CheckResponse_OkResponse{OkResponse: &authv3.OkHttpResponse{Headers: headers}},
		}
	case http.StatusUnauthorized:
		code = codes.Unauthenticated
	case http.StatusServiceUnavailable:
		code = codes.Unavailable
	}
	return &authv3.CheckResponse{
		Status: status.New(code, "").Proto(),
		HttpResponse: &authv3.CheckResponse_DeniedResponse{DeniedResponse: &authv3.DeniedHttpResponse{
			Status:  &typev3.HttpStatus{Code: typev3.StatusCode(answer.Status)},
			Headers: headers,
			Body:    answer.Body,
		}},
	}
}
