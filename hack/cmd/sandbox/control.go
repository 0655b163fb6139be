package main

import (
	"crypto/subtle"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/mail"
	"net/url"
	"strings"

	"github.com/spf13/cobra"

	"github.com/tierkeeper/tierkeeper/hack/sandbox"
)

// endpoint is how a command reaches the supervisor. The secret keeps other users of the machine out.
type endpoint struct {
	URL    string `json:"url"`
	Secret string `json:"secret"`
}

// call has the supervisor carry out an action, and prints its answer.
func call(cmd *cobra.Command, action string, arguments url.Values) error {
	dir, err := currentDir()
	if err != nil {
		return err
	}
	control, err := dir.endpoint()
	if err != nil {
		return err
	}
	request, err := http.NewRequestWithContext(cmd.Context(), http.MethodPost, control.URL+"/"+action+"?"+arguments.Encode(), nil)
	if err != nil {
		return err
	}
	request.Header.Set("Authorization", "Bearer "+control.Secret)
	response, err := http.DefaultClient.Do(request)
	if err != nil {
		return fmt.Errorf("reaching the sandbox in %s: %w", dir, err)
	}
	defer func() { _ = response.Body.Close() }()
	answer, err := io.ReadAll(response.Body)
	if err != nil {
		return fmt.Errorf("reading the sandbox's answer: %w", err)
	}
	if response.StatusCode != http.StatusOK {
		return errors.New(strings.TrimSpace(string(answer)))
	}
	_, err = cmd.OutOrStdout().Write(answer)
	return err
}

// controlHandler serves the actions that call asks for.
func controlHandler(s *sandbox.Sandbox, secret string) http.Handler {
	mux := http.NewServeMux()
	handle := func(action string, do func(io.Writer, *http.Request) error) {
		mux.HandleFunc("POST /"+action, func(w http.ResponseWriter, r *http.Request) {
			w.Header().Set("Content-Type", "text/plain; charset=utf-8")
			if subtle.ConstantTimeCompare([]byte(r.Header.Get("Authorization")), []byte("Bearer "+secret)) != 1 {
				http.Error(w, "wrong secret for this sandbox", http.StatusUnauthorized)
			} else if err := do(w, r); err != nil {
				http.Error(w, err.Error(), http.StatusUnprocessableEntity)
			}
		})
	}
	component := func(r *http.Request) sandbox.Component { return sandbox.Component(r.FormValue("component")) }

	handle("stop", func(_ io.Writer, r *http.Request) error { return s.Stop(component(r)) })
	handle("kill", func(_ io.Writer, r *http.Request) error { return s.Kill(component(r)) })
	handle("start", func(_ io.Writer, r *http.Request) error { return s.Start(r.Context(), component(r)) })
	handle("signup", forPerson(func(email string, _ *http.Request) (string, error) { return s.Auth0.Signup(email) }))
	handle("console", forPerson(func(email string, _ *http.Request) (string, error) { return s.Access.Link(email), nil }))
	handle("token/access", forPerson(func(email string, _ *http.Request) (string, error) { return s.Cloudflare.Token(email) }))
	handle("token/auth0", forPerson(func(email string, r *http.Request) (string, error) {
		tenant := r.FormValue("tenant")
		if _, found := s.Auth0.Organization(tenant); !found {
			return "", fmt.Errorf("no Auth0 organization is named %q: see whether that Tenant is Ready and signs in with Auth0", tenant)
		}
		return s.Auth0.Token(email, tenant)
	}))
	handle("calls", func(w io.Writer, _ *http.Request) error { return writeLines(w, s.Calls.Calls()) })
	handle("mail", func(w io.Writer, _ *http.Request) error { return writeLines(w, s.Mail.Mails()) })
	return mux
}

// forPerson makes an action that takes an email address and prints one line.
func forPerson(do func(email string, r *http.Request) (string, error)) func(io.Writer, *http.Request) error {
	return func(w io.Writer, r *http.Request) error {
		email := r.FormValue("email")
		if parsed, err := mail.ParseAddress(email); err != nil || parsed.Address != email {
			return fmt.Errorf("%q is not an email address such as owner@acme.example", email)
		}
		line, err := do(email, r)
		if err != nil {
			return err
		}
		_, err = fmt.Fprintln(w, line)
		return err
	}
}

func writeLines[T any](w io.Writer, items []T) error {
	encoder := json.NewEncoder(w)
	encoder.SetEscapeHTML(false) // keeps links in mails usable as printed
	for _, item := range items {
		if err := encoder.Encode(item); err != nil {
			return err
		}
	}
	return nil
}
