package sidecar

import (
	"cmp"
	"context"
	"encoding/json"
	"net/http"
)

// Forwarded is a client's request as a gateway describes it in a protocol other than HTTP.
type Forwarded struct {
	// Headers has its names in canonical form.
	Headers   http.Header
	BodyBytes int
	// Method, Path and ClientIP serve only the audit log.
	Method, Path, ClientIP string
	// Requirements come from the gateway's configuration, under the names of /v1/check's parameters.
	Requirements map[string]string
}

// Answer is what /v1/check would have sent.
type Answer struct {
	// Status is 200 for an allow, whose Headers are for the workload. Those of a denial are for the client.
	Status  int
	Headers []Header
	Body    string
}

// Header is one header of an Answer.
type Header struct{ Name, Value string }

// CheckForwarded decides a request that did not come over HTTP.
func (h *Handler) CheckForwarded(ctx context.Context, f Forwarded) Answer {
	require, refusal := readExtensions(f.Requirements)
	refusal = cmp.Or(checkForgery(f.Headers), refusal)
	if max(headerBytes(f.Headers), f.BodyBytes) > maxRequestBytes {
		refusal = tooLarge
	}
	request := h.readCredentials(f.Headers)
	request.Require = require

	pass, denial := h.decide(ctx, request, visit{headers: f.Headers, route: "gRPC", peer: f.ClientIP, method: f.Method, path: f.Path}, refusal)
	if denial == nil {
		headers := make([]Header, len(identityHeaders))
		for i, value := range identityValues(pass) {
			headers[i] = Header{identityHeaders[i], value}
		}
		return Answer{Status: http.StatusOK, Headers: headers}
	}
	headers := []Header{{reasonHeader, string(denial.Reason)}, {"Content-Type", "application/json"}, {"Cache-Control", "no-store"}}
	if denial.Status == http.StatusUnauthorized {
		headers = append(headers, Header{"WWW-Authenticate", challenge(denial)})
	}
	// Two strings always encode.
	body, _ := json.Marshal(denial)
	return Answer{Status: denial.Status, Headers: headers, Body: string(body)}
}
