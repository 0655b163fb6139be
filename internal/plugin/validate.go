package plugin

import (
	"errors"
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"github.com/tierkeeper/tierkeeper/internal/manifest"
)

// validateReport is what validate prints as JSON or YAML.
type validateReport struct {
	Valid      bool               `json:"valid"`
	Files      int                `json:"files"`
	Objects    int                `json:"objects"`
	PassedOver int                `json:"passedOver"`
	Errors     int                `json:"errors"`
	Warnings   int                `json:"warnings"`
	Findings   []manifest.Finding `json:"findings"`
}

func (s *session) validateCommand() *cobra.Command {
	command := &cobra.Command{
		Use:   "validate -f PATH",
		Short: "Check manifests as the cluster would, without one",
		Long: "Check Tenants, Members and TierGrants with the cluster's schema and rules, without a cluster. Other kinds are passed over.\n" +
			"A TierGrant that names no namespace is taken to be in --namespace, or else in default.\n\n" +
			"Exit codes: 0 for valid; 1 for an error, or with --strict a warning; 2 for could not check.",
		Example: "  kubectl tierkeeper validate -f access/\n  kustomize build access/ | kubectl tierkeeper validate -f - --strict",
		Args:    cobra.NoArgs,
	}
	files, out := addManifestFlags(command), outputFlag(command)
	strict := command.Flags().Bool("strict", false, "Fail on warnings too")
	conflicts := command.Flags().String("admission-conflicts", "deny", "The installation's setting for objects that conflict: deny or warn")
	command.RunE = func(*cobra.Command, []string) error {
		if *conflicts != "deny" && *conflicts != "warn" {
			return fmt.Errorf("--admission-conflicts %q must be deny or warn", *conflicts)
		}
		options, err := s.manifestOptions(files)
		if err != nil {
			return err
		}
		options.WarnOnConflict = *conflicts == "warn"
		set, err := manifest.Load(files.paths, options)
		if err != nil {
			return err
		}
		// A wrong path, or a failed command before the pipe, must not pass for valid.
		if set.Objects == 0 && len(set.Errors()) == 0 {
			for _, finding := range set.Findings {
				s.warn("%s", finding)
			}
			return errors.New("found no Tenant, Member or TierGrant in " + strings.Join(files.paths, ", "))
		}
		set.Check(options)
		report := reportOn(set, *strict)
		if err := out.print(s.Out, report, report.text()); err != nil || report.Valid {
			return err
		}
		return errNo
	}
	return command
}

func reportOn(set *manifest.Set, strict bool) validateReport {
	r := validateReport{
		Files: set.Files, Objects: set.Objects, PassedOver: set.Others,
		Errors: len(set.Errors()), Findings: append([]manifest.Finding{}, set.Findings...),
	}
	r.Warnings = len(r.Findings) - r.Errors
	r.Valid = r.Errors == 0 && (!strict || r.Warnings == 0)
	return r
}

func (r validateReport) text() string {
	var text strings.Builder
	for _, finding := range r.Findings {
		text.WriteString(line("%s", finding))
	}
	text.WriteString(line("Files: %d. Objects checked: %d. Passed over: %d. Errors: %d. Warnings: %d.", r.Files, r.Objects, r.PassedOver, r.Errors, r.Warnings))
	return text.String()
}
