// Package crd embeds the CustomResourceDefinitions, so that files can be checked without a cluster.
package crd

import "embed"

// Bases holds one file for each kind, under bases/.
//
//go:embed bases/*.yaml
var Bases embed.FS
