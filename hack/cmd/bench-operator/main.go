// Command bench-operator measures the manager against its targets, and prints the figures as Markdown.
package main

import (
	"os"
	"time"

	"github.com/spf13/cobra"

	"github.com/tierkeeper/tierkeeper/hack/bench"
	"github.com/tierkeeper/tierkeeper/internal/program"
)

func main() {
	var o bench.OperatorOptions
	command := &cobra.Command{
		Use:   "bench-operator",
		Short: "Measure the manager against its targets; run it with make bench-operator",
		RunE: func(command *cobra.Command, _ []string) error {
			return bench.RunOperator(command.Context(), o, os.Stdout)
		},
	}
	flags := command.Flags()
	flags.StringSliceVar(&o.Shapes, "shapes", []string{"spread", "one-tenant"}, "how the grants are divided: spread (ten in a tenant), one-tenant, or both")
	flags.IntVar(&o.Objects, "objects", 2100, "objects in the small import, a multiple of 21")
	flags.IntVar(&o.Factor, "factor", 10, "how many times larger the large import is; 0 measures everything on the small one")
	flags.IntVar(&o.Clients, "clients", 4, "creates in flight at once, for the floor too")
	flags.IntVar(&o.Admissions, "admissions", 1500, "requests to time in the empty cluster, and again in the full one")
	flags.BoolVar(&o.ImportOnly, "import-only", false, "leave out admission and the restarts")
	flags.BoolVar(&o.Statements, "statements", false, "list the SQL that took longest in each import; needs pg_stat_statements")
	flags.DurationVar(&o.Timeout, "timeout", 45*time.Minute, "give up after this long")
	flags.StringVar(&o.Dir, "dir", "", "keep the logs in this directory (default: a temporary one, removed at the end)")
	program.Main(command)
}
