package plugin

import (
	"errors"
	"fmt"
)

// The exit codes.
const (
	exitYes     = 0
	exitNo      = 1
	exitUnknown = 2
)

// exitError is an error with an exit code. Any other error exits with exitUnknown.
type exitError struct {
	error
	code int
}

func (e exitError) Unwrap() error { return e.error }

// These end a command whose output has already said why.
var (
	errNo      error = exitError{errors.New(""), exitNo}
	errUnknown error = exitError{errors.New(""), exitUnknown}
)

// refused returns an error that means no: the answer is known, and it is not the one hoped for.
func refused(format string, args ...any) error {
	return exitError{fmt.Errorf(format, args...), exitNo}
}

func exitCode(err error) int {
	if err == nil {
		return exitYes
	}
	if exit, ok := errors.AsType[exitError](err); ok {
		return exit.code
	}
	return exitUnknown
}
