// Package loopback tells where plain HTTP is safe for a secret: on the way to one's own machine.
package loopback

import "net"

// Host reports whether a host name or IP address, without a port, is this machine's own.
func Host(host string) bool { return host == "localhost" || net.ParseIP(host).IsLoopback() }
