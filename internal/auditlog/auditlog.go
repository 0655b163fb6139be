// Package auditlog is the audit log as its readers get it, in JSON and CSV.
package auditlog

import (
	"encoding/json"
	"time"
)

// Path is the hub's route for searching the log.
const Path = "/v1/audit"

// The sizes of a page of the audit log.
const (
	DefaultPage = 100
	MaxPage     = 500
)

// Row is a row of the audit log as its readers get it.
type Row struct {
	ID              int64           `json:"id"`
	Time            time.Time       `json:"ts"`
	Actor           string          `json:"actor"`
	ImpersonatingID string          `json:"impersonatingID,omitempty"`
	Tenant          string          `json:"tenant,omitempty"`
	TenantID        string          `json:"tenantID,omitempty"`
	Action          string          `json:"action"`
	Target          string          `json:"target"`
	TargetID        string          `json:"targetID,omitempty"`
	Before          json.RawMessage `json:"before,omitempty"`
	After           json.RawMessage `json:"after,omitempty"`
	IP              string          `json:"ip,omitempty"`
	UserAgent       string          `json:"userAgent,omitempty"`
}

// Page is one answer of the hub.
type Page struct {
	// Items has the newest row first.
	Items []Row `json:"items"`
	// Next is the cursor of the next page, and empty on the last.
	Next string `json:"next,omitempty"`
}
