package chart

import (
	"bytes"
	"crypto/sha256"
	"debug/elf"
	"errors"
	"fmt"
	"maps"
	"os"
	"os/exec"
	"path"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"testing"

	appsv1 "k8s.io/api/apps/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"sigs.k8s.io/yaml"
)

const module = "github.com/tierkeeper/tierkeeper"

func command(dir string, args ...string) *exec.Cmd {
	cmd := exec.Command(args[0], args[1:]...)
	cmd.Dir = dir
	return cmd
}

func TestDist(t *testing.T) {
	const image = "registry.example:5000/tierkeeper:v9.8.7"
	dist, unpacked := t.TempDir(), t.TempDir()
	run(t, command(root, "make", "dist", "VERSION=v9.8.7", "IMG="+image,
		"PLATFORMS="+runtime.GOOS+"/"+runtime.GOARCH, "DIST="+dist, "PROGRAMS="+t.TempDir()))

	archive := "tierkeeper_9.8.7_" + runtime.GOOS + "_" + runtime.GOARCH + ".tar.gz"
	var checksums string
	for _, name := range []string{"install.yaml", "tierkeeper-9.8.7.tgz", archive, "kubectl-" + archive, "tierkeeper.yaml"} {
		checksums += fmt.Sprintf("%x  %s\n", sha256.Sum256(read(t, filepath.Join(dist, name))), name)
	}
	if got := string(read(t, filepath.Join(dist, "checksums.txt"))); got != checksums {
		t.Errorf("checksums.txt is\n%swant\n%s", got, checksums)
	}

	run(t, command(unpacked, "tar", "-xzf", filepath.Join(dist, archive)))
	if _, err := os.Stat(filepath.Join(unpacked, "kubectl-tierkeeper")); err == nil {
		t.Error("the plugin is among the servers, and so in the image")
	}
	installAsKrew(t, dist, unpacked)
	checkPrograms(t, unpacked, "v9.8.7")

	for source, manifests := range map[string]string{
		"install.yaml": string(read(t, filepath.Join(dist, "install.yaml"))),
		"the package":  run(t, helm(t, "template", filepath.Join(dist, "tierkeeper-9.8.7.tgz"), "--values", minimal)),
	} {
		manager := typed[appsv1.Deployment](t, parse(t, manifests), "Deployment/tierkeeper-manager")
		container := manager.Spec.Template.Spec.Containers[0]
		if manager.Labels["app.kubernetes.io/version"] != "v9.8.7" || container.Image != image || !slices.Contains(container.Args, "--sidecar-image="+image) {
			t.Errorf("%s is not stamped: labels %v, image %s, args %q", source, manager.Labels, container.Image, container.Args)
		}
	}
}

// installAsKrew unpacks the archive that the krew manifest names for this machine.
func installAsKrew(t *testing.T, dist, into string) {
	t.Helper()
	var manifest struct {
		Metadata metav1.ObjectMeta
		Spec     struct {
			Version   string
			Platforms []struct {
				Selector         metav1.LabelSelector
				URI, SHA256, Bin string
			}
		}
	}
	if err := yaml.Unmarshal(read(t, filepath.Join(dist, "tierkeeper.yaml")), &manifest); err != nil {
		t.Fatal(err)
	}
	if manifest.Metadata.Name != "tierkeeper" || manifest.Spec.Version != "v9.8.7" || len(manifest.Spec.Platforms) != 1 {
		t.Fatalf("the krew manifest is %+v", manifest)
	}
	platform := manifest.Spec.Platforms[0]
	archive := filepath.Join(dist, strings.TrimPrefix(platform.URI, "https://"+module+"/releases/download/v9.8.7/"))
	if !maps.Equal(platform.Selector.MatchLabels, map[string]string{"os": runtime.GOOS, "arch": runtime.GOARCH}) ||
		platform.SHA256 != fmt.Sprintf("%x", sha256.Sum256(read(t, archive))) || platform.Bin != "kubectl-tierkeeper" {
		t.Errorf("the krew manifest's platform is %+v", platform)
	}
	run(t, command(into, "tar", "-xzf", archive))
}

func TestDistNamesABadSetting(t *testing.T) {
	for setting, want := range map[string]string{"VERSION=latest": `VERSION "latest"`, "IMG=registry.example:5000/tierkeeper": `IMG "`} {
		if _, err := output(command(root, "make", "installer", "DIST="+t.TempDir(), setting)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want an error with %s", setting, err, want)
		}
	}
}

// The committed files are served as a module from a directory, and its dependencies from the module cache.
func TestGoInstall(t *testing.T) {
	version := "v0.0.0-g" + run(t, command(root, "git", "rev-parse", "--short=12", "HEAD"))
	proxy, bin := t.TempDir(), t.TempDir()
	publish(t, filepath.Join(proxy, module, "@v"), version)

	// A module cache of its own would have every dependency compiled again.
	cache := run(t, command(root, "go", "env", "GOMODCACHE"))
	t.Cleanup(func() {
		downloads, err := filepath.Glob(filepath.Join(cache, "cache/download", module, "@v", version+".*"))
		for _, left := range append(downloads, filepath.Join(cache, module+"@"+version)) {
			err = errors.Join(err, os.RemoveAll(left))
		}
		if err != nil {
			t.Error(err)
		}
	})
	install := command(bin, "go", "install", "-modcacherw", module+"/cmd/...@"+version)
	install.Env = append(os.Environ(), "GOBIN="+bin, "CGO_ENABLED=0", "GOSUMDB=off", "GONOPROXY=none",
		"GOPROXY=file://"+proxy+",file://"+filepath.Join(cache, "cache/download")+","+run(t, command(root, "go", "env", "GOPROXY")))
	run(t, install)
	checkPrograms(t, bin, version)
}

// publish writes HEAD to dir as a module proxy would serve it, which is without the nested modules.
func publish(t *testing.T, dir, version string) {
	t.Helper()
	if err := os.MkdirAll(dir, 0o755); err != nil {
		t.Fatal(err)
	}
	archive := command(root, "git", "archive", "--prefix="+module+"@"+version+"/", "--output="+filepath.Join(dir, version+".zip"), "HEAD", ".")
	for file := range strings.SplitSeq(run(t, command(root, "git", "ls-tree", "-r", "--name-only", "HEAD")), "\n") {
		if strings.HasSuffix(file, "/go.mod") {
			archive.Args = append(archive.Args, ":!"+path.Dir(file))
		}
	}
	run(t, archive)
	for name, content := range map[string]string{
		"list":            version,
		version + ".info": `{"Version":"` + version + `"}`,
		version + ".mod":  run(t, command(root, "git", "show", "HEAD:go.mod")),
	} {
		if err := os.WriteFile(filepath.Join(dir, name), []byte(content+"\n"), 0o644); err != nil {
			t.Fatal(err)
		}
	}
}

// checkPrograms runs every program of cmd/ from dir, with no environment.
func checkPrograms(t *testing.T, dir, version string) {
	t.Helper()
	programs, err := os.ReadDir(root + "/cmd")
	if err != nil {
		t.Fatal(err)
	}
	for _, program := range programs {
		file := filepath.Join(dir, program.Name())
		cmd := command(dir, file, "--version")
		cmd.Env = []string{}
		if got := run(t, cmd); !strings.HasSuffix(got, version) {
			t.Errorf("%s --version prints %q, want %s", program.Name(), got, version)
		}
		if runtime.GOOS != "linux" {
			continue // elsewhere every program links the system's library
		}
		binary, err := elf.NewFile(bytes.NewReader(read(t, file)))
		if err != nil {
			t.Fatal(err)
		}
		if slices.ContainsFunc(binary.Progs, func(p *elf.Prog) bool { return p.Type == elf.PT_INTERP }) {
			t.Errorf("%s is not static", program.Name())
		}
	}
}
