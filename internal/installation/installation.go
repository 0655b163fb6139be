// Package installation is what the manager tells the plugin through the status ConfigMap.
package installation

import (
	"encoding/json"
	"fmt"
)

// The keys of the status ConfigMap that hold JSON.
const (
	// KeyHolds has a list of Hold. It is absent when the brake holds nothing.
	KeyHolds = "holds"
	// KeyCheckup has the last Checkup.
	KeyCheckup = "checkup"
)

// Hold is a set of removals that the brake keeps back.
type Hold struct {
	// Code confirms exactly this set.
	Code string `json:"code"`
	// Where is a vendor, or InCluster.
	Where string `json:"where"`
	// Tenant is empty for the operators' policy and for InCluster.
	Tenant   string   `json:"tenant,omitempty"`
	Count    int      `json:"count"`
	Examples []string `json:"examples"`
}

// InCluster marks the hold on objects that another cluster recorded and this one lacks. Their access stands.
const InCluster = "Cluster"

// Checkup is the manager's answer to one value of v1alpha1.CheckupAnnotation.
type Checkup struct {
	Request string  `json:"request"`
	Version string  `json:"version"`
	Checks  []Check `json:"checks"`
}

// Check is one thing that was examined.
type Check struct {
	Name   string `json:"name"`
	Result Result `json:"result"`
	Detail string `json:"detail"`
}

// Result is how a check ended.
type Result string

// The results. Warning is for what works now and may not later.
const (
	OK      Result = "ok"
	Warning Result = "warning"
	Failed  Result = "failed"
	Unknown Result = "unknown"
)

// Of returns a check with this result.
func (r Result) Of(name, format string, args ...any) Check {
	return Check{Name: name, Result: r, Detail: fmt.Sprintf(format, args...)}
}

// Read decodes one key of the ConfigMap's data. An absent key gives the zero value.
func Read[T any](data map[string]string, key string) (value T, err error) {
	if text := data[key]; text != "" {
		if err := json.Unmarshal([]byte(text), &value); err != nil {
			return value, fmt.Errorf("read %s in the status ConfigMap: %w", key, err)
		}
	}
	return value, nil
}

// Write encodes one key of the ConfigMap's data.
func Write(data map[string]string, key string, value any) error {
	text, err := json.Marshal(value)
	data[key] = string(text)
	return err
}
