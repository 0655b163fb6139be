package main

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/http"

	"github.com/spf13/pflag"

	"github.com/tierkeeper/tierkeeper/internal/program"
	"github.com/tierkeeper/tierkeeper/internal/sidecar"
	"github.com/tierkeeper/tierkeeper/internal/sidecar/extauthz"
	"github.com/tierkeeper/tierkeeper/internal/sidecar/metrics"
)

// ports is where the sidecar listens, and for whom.
type ports struct {
	listen, health, grpc, tailscale string
	tailscaleOffLoopback            bool
	callerTokenFile                 string
}

func (p *ports) addFlags(flags *pflag.FlagSet) {
	flags.StringVar(&p.listen, "listen-address", "127.0.0.1:4180", "where to serve the /v1/ routes")
	flags.StringVar(&p.health, "health-address", ":4181", "where to serve /healthz, /readyz and /metrics")
	flags.StringVar(&p.grpc, "grpc-address", "", "where to serve Envoy's ext_authz over gRPC (default: off)")
	flags.StringVar(&p.tailscale, "tailscale-listen-address", "", "where to believe Tailscale-User-Login; needs --tenant (default: off)")
	flags.BoolVar(&p.tailscaleOffLoopback, "tailscale-allow-non-loopback", false, "let that address be off loopback; whoever reaches it can claim to be anyone")
	flags.StringVar(&p.callerTokenFile, "caller-token-file", "", "tokens, one on each line, that may use /v1/introspect, /v1/allowlist and /v1/audit; needed off loopback")
}

func (p *ports) validate(tenant string) error {
	switch {
	case p.tailscale == "" && p.tailscaleOffLoopback:
		return errors.New("--tailscale-allow-non-loopback needs --tailscale-listen-address")
	case p.tailscale == "":
		return nil
	case tenant == "":
		return errors.New("--tailscale-listen-address needs --tenant")
	case !p.tailscaleOffLoopback && !sidecar.Loopback(p.tailscale):
		return errors.New("--tailscale-listen-address must be on loopback, such as 127.0.0.1:4182, unless --tailscale-allow-non-loopback is set")
	}
	return nil
}

// serve runs every listener until ctx ends, and the workers until the last request is answered.
func (p *ports) serve(ctx context.Context, handler *sidecar.Handler, workers ...func(context.Context)) (err error) {
	if handler.Callers, err = sidecar.NewCallers(p.listen, p.callerTokenFile); err != nil {
		return fmt.Errorf("--caller-token-file: %w", err)
	}
	counted := metrics.New(handler.Decider.Mirror, handler.Decider.Now)
	handler.Counter = counted
	health := http.NewServeMux()
	health.Handle("/", program.Health(handler.Decider.Mirror.Loaded))
	health.Handle("GET /metrics", counted)

	listeners := []program.Listener{
		{Flag: "--listen-address", Address: p.listen, Handler: handler},
		{Flag: "--health-address", Address: p.health, Handler: health},
	}
	if p.tailscale != "" {
		listeners = append(listeners, program.Listener{Flag: "--tailscale-listen-address", Address: p.tailscale, Handler: handler.BehindTailscale()})
	}
	if p.grpc == "" {
		return program.Serve(ctx, listeners, workers...)
	}

	socket, err := new(net.ListenConfig).Listen(ctx, "tcp", p.grpc)
	if err != nil {
		return fmt.Errorf("--grpc-address: %w", err)
	}
	defer func() { _ = socket.Close() }()
	ctx, stop := context.WithCancel(ctx)
	defer stop()
	var grpcErr error
	err = program.Serve(ctx, listeners, func(httpServed context.Context) {
		// The workers outlast both kinds of listener, and either kind's failure stops the other.
		defer program.Start(context.WithoutCancel(ctx), workers...)()
		context.AfterFunc(httpServed, stop)
		slog.Info("Listening", "flag", "--grpc-address", "address", socket.Addr().String())
		grpcErr = extauthz.Serve(ctx, socket, handler)
		stop()
		<-httpServed.Done()
	})
	if grpcErr != nil {
		return fmt.Errorf("--grpc-address: %w", grpcErr)
	}
	return err
}
