package importer

import (
	"bytes"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/tierkeeper/tierkeeper/api/v1alpha1"
)

// IDMapFile is the usual name of the ID map.
const IDMapFile = "id-map.csv"

// Output is the files that an import is about to write and remove.
type Output struct {
	// Files holds the contents by path.
	Files map[string][]byte
	// Stale lists the files of an earlier import that this one does not write.
	Stale []string
	// Foreign lists the manifests in the tree that no import wrote.
	Foreign []string
}

// Tree lays the objects out under dir, with a kustomization.
func (r *Result) Tree(dir string) (*Output, error) {
	objects := map[string][]any{}
	for _, t := range r.Tenants {
		objects["tenants.yaml"] = append(objects["tenants.yaml"], t)
	}
	for _, m := range r.Members {
		objects["members.yaml"] = append(objects["members.yaml"], m)
	}
	for _, g := range r.Grants {
		name := "grants/" + g.Spec.Tenant + ".yaml"
		switch {
		case g.Spec.Tier == v1alpha1.TierOperator:
			name = "operators.yaml"
		case g.Spec.Tenant == "kustomization":
			name = "grants/kustomization.tenant.yaml"
		}
		objects[name] = append(objects[name], g)
	}
	output := &Output{Files: map[string][]byte{}}
	kustomization := []byte(yamlHeader + "apiVersion: kustomize.config.k8s.io/v1beta1\nkind: Kustomization\nresources:\n")
	names := sortedKeys(objects)
	// Tenants come first, then Members, then grants.
	slices.SortStableFunc(names, func(x, y string) int { return applyOrder[x] - applyOrder[y] })
	for _, name := range names {
		stream, err := appendObjects([]byte(yamlHeader), objects[name]...)
		if err != nil {
			return nil, err
		}
		output.Files[filepath.Join(dir, name)] = stream
		kustomization = fmt.Appendf(kustomization, "  - %s\n", name)
	}
	output.Files[filepath.Join(dir, "kustomization.yaml")] = kustomization
	return output, output.survey(dir)
}

var applyOrder = map[string]int{"tenants.yaml": -3, "members.yaml": -2, "operators.yaml": -1}

// survey finds the stale and foreign files in the places where an import writes.
func (o *Output) survey(dir string) error {
	for _, folder := range []string{dir, filepath.Join(dir, "grants")} {
		entries, err := os.ReadDir(folder)
		if err != nil && !errors.Is(err, fs.ErrNotExist) {
			return err
		}
		for _, entry := range entries {
			path := filepath.Join(folder, entry.Name())
			if o.Files[path] != nil || entry.IsDir() || (filepath.Ext(path) != ".yaml" && entry.Name() != IDMapFile) {
				continue
			}
			content, err := os.ReadFile(path)
			switch {
			case err != nil:
				return err
			case ours(content):
				o.Stale = append(o.Stale, path)
			default:
				o.Foreign = append(o.Foreign, path)
			}
		}
	}
	return nil
}

func ours(content []byte) bool {
	return bytes.HasPrefix(content, []byte(strings.TrimSpace(yamlHeader))) || bytes.HasPrefix(content, []byte(strings.TrimSpace(idMapHeader)))
}

// Add adds one file to the output.
func (o *Output) Add(path string, content []byte) error {
	path = filepath.Clean(path)
	if o.Files[path] != nil {
		return fmt.Errorf("%s would be written twice; give the ID map another name", path)
	}
	same := func(other string) bool { return other == path }
	o.Files[path], o.Stale, o.Foreign = content, slices.DeleteFunc(o.Stale, same), slices.DeleteFunc(o.Foreign, same)
	return nil
}

// Write writes the files and removes the stale ones. It changes nothing if that would lose what an
// earlier import wrote, unless overwrite is set, or ever if it would lose anything else.
func (o *Output) Write(overwrite bool) error {
	lost := slices.Clone(o.Stale)
	for _, path := range sortedKeys(o.Files) {
		switch content, err := os.ReadFile(path); {
		case errors.Is(err, fs.ErrNotExist):
		case err != nil:
			return err
		case len(content) > 0 && !ours(content):
			return fmt.Errorf("%s exists and was not written by an import; move it, or write somewhere else", path)
		case len(content) > 0 && !bytes.Equal(content, o.Files[path]):
			lost = append(lost, path)
		}
	}
	if len(lost) > 0 && !overwrite {
		return fmt.Errorf("this would change or remove %s of an earlier import, such as %s; pass --overwrite, or write somewhere else", counted(len(lost), "file"), lost[0])
	}
	for _, path := range sortedKeys(o.Files) {
		if err := os.MkdirAll(filepath.Dir(path), 0o755); err != nil {
			return err
		}
		if err := os.WriteFile(path, o.Files[path], 0o644); err != nil {
			return err
		}
	}
	for _, path := range o.Stale {
		if err := os.Remove(path); err != nil {
			return err
		}
	}
	return nil
}
