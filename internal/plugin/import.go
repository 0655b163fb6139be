package plugin

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"path/filepath"
	"strings"
	"time"
	_ "time/tzdata" // for --time-zone on a machine without the zone database

	"github.com/spf13/cobra"
	"k8s.io/apimachinery/pkg/util/validation"

	"github.com/tierkeeper/tierkeeper/internal/importer"
)

// importRun is one run of the import command.
type importRun struct {
	*session
	options   importer.Options
	preset    string
	pairs     []string
	zone      string
	out       string
	idMap     string
	overwrite bool
	vendors   vendorImport
}

func (s *session) importCommand() *cobra.Command {
	r := &importRun{session: s}
	command := &cobra.Command{
		Use:   "import --preset NAME FILE...",
		Short: "Turn existing identity data into Tenants, Members and TierGrants",
		Long: "Turn existing identity data into Tenants, Members and TierGrants. It needs no cluster and changes none.\n\n" +
			"The YAML goes to standard output, and a summary to standard error. Grants go in --namespace, by default " +
			importer.DefaultNamespace + ". A FILE of - is standard input, and one written PRESET=FILE has a preset of its own.",
		Example: "  kubectl tierkeeper import --preset roster people.csv > directory.yaml\n" +
			"  kubectl tierkeeper import --preset rails app.sqlite roster=late.csv --out directory\n" +
			"  kubectl tierkeeper import --from-vendors --map Owner=T4 --out directory",
		RunE: func(command *cobra.Command, args []string) error { return r.run(command.Context(), args) },
	}
	flags := command.Flags()
	flags.StringVar(&r.preset, "preset", "", "What the files are: "+strings.Join(importer.PresetNames(), ", "))
	flags.StringArrayVar(&r.pairs, "map", nil, "What an old value means, as OLD=TIER, where TIER is T3, T4, T4A, T4+T4A or none; may be repeated")
	flags.StringVar(&r.options.Tenant, "tenant", "", "The tenant of a board, or of CSV rows that name none")
	flags.StringVar(&r.options.DateOrder, "date-order", "", "How to read a date such as 03/04/2027: dmy or mdy")
	flags.StringVar(&r.zone, "time-zone", "UTC", "The zone of a roster's dates and times that name none, such as Europe/Berlin")
	flags.StringVar(&r.options.Encoding, "encoding", "", "The code page of text that is not Unicode (default windows-1252)")
	flags.StringVar(&r.out, "out", "", "Write a tree with a kustomization to this directory")
	flags.StringVar(&r.idMap, "id-map", "", "Where to write the old and new IDs (default "+importer.IDMapFile+", in --out or else the current directory)")
	flags.BoolVar(&r.overwrite, "overwrite", false, "Replace the files of an earlier import, and remove those no longer needed")
	r.vendors.addFlags(flags)
	cobra.CheckErr(command.RegisterFlagCompletionFunc("preset", cobra.FixedCompletions(importer.PresetNames(), cobra.ShellCompDirectiveNoFileComp)))
	return command
}

func (r *importRun) run(ctx context.Context, args []string) error {
	if err := r.readOptions(); err != nil {
		return err
	}
	sources, err := r.sources(ctx, args)
	if err != nil {
		return err
	}
	result := importer.Build(sources, r.options)
	if err := result.WriteSummary(r.ErrOut); err != nil {
		return err
	}
	if len(result.Tenants)+len(result.Members) == 0 {
		return errors.New("found nothing to import")
	}
	if err := r.writeFiles(result); err != nil || r.out != "" {
		return err
	}
	return result.WriteYAML(r.Out)
}

func (r *importRun) readOptions() (err error) {
	if order := r.options.DateOrder; order != "" && order != "dmy" && order != "mdy" {
		return fmt.Errorf("--date-order %s: use dmy or mdy", order)
	}
	if r.options.Zone, err = time.LoadLocation(r.zone); err != nil {
		return fmt.Errorf("--time-zone: %w", err)
	}
	// The kubeconfig's namespace is not used: the same input must give the same output on any machine.
	r.options.Namespace = cmp.Or(*r.flags.Namespace, importer.DefaultNamespace)
	if len(validation.IsDNS1123Label(r.options.Namespace)) > 0 {
		return fmt.Errorf("--namespace %s is not the name of a namespace", r.options.Namespace)
	}
	r.options.Map, err = importer.ParseMap(r.pairs)
	return err
}

func (r *importRun) sources(ctx context.Context, args []string) ([]*importer.Source, error) {
	if r.vendors.wanted {
		if len(args) > 0 || r.preset != "" || r.options.Tenant != "" {
			return nil, errors.New("--from-vendors takes no files, --preset or --tenant")
		}
		return r.vendors.sources(ctx, r.options.Map, r.ErrOut)
	}
	if r.vendors.operatorsPolicy != "" {
		return nil, errors.New("--cloudflare-operators-policy needs --from-vendors")
	}
	if len(args) == 0 {
		return nil, errors.New("name at least one file, or - for standard input")
	}
	return importer.Read(ctx, r.preset, args, r.In, r.options)
}

// writeFiles writes the tree, if one was asked for, and the ID map.
func (r *importRun) writeFiles(result *importer.Result) (err error) {
	output := &importer.Output{Files: map[string][]byte{}}
	var done []string
	if r.out != "" {
		if output, err = result.Tree(r.out); err != nil {
			return err
		}
		done = append(done, line("Wrote the objects to %s.", r.out))
	}
	if len(result.IDs) > 0 || r.idMap != "" {
		path := cmp.Or(r.idMap, filepath.Join(r.out, importer.IDMapFile))
		ids, err := result.IDMap()
		if err != nil {
			return err
		}
		if err := output.Add(path, ids); err != nil {
			return err
		}
		done = append(done, line("Wrote the old and new IDs to %s.", path))
	}
	if err := output.Write(r.overwrite); err != nil {
		return err
	}
	for _, path := range output.Stale {
		done = append(done, line("Removed %s, which an earlier import wrote.", path))
	}
	for _, path := range output.Foreign {
		r.warn("%s is not from an import. It stays, and the kustomization does not list it.", path)
	}
	_, err = fmt.Fprint(r.ErrOut, strings.Join(done, ""))
	return err
}
