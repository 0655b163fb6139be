package snapshot

import (
	"os"
	"path/filepath"
	"reflect"
	"testing"
	"time"

	"github.com/tierkeeper/tierkeeper/internal/directory"
)

func TestFileKeepsAnImpersonationUntilItsEnd(t *testing.T) {
	path, stamp := filepath.Join(t.TempDir(), "snapshot"), directory.Stamp{Version: 1, ConfirmedAt: time.Now()}
	owner := func(live ...directory.Impersonation) directory.Update {
		return directory.Update{People: []*directory.Person{{ID: "owner", Email: "owner@acme.example", Impersonations: live}}}
	}
	saved := func() *directory.Impersonation {
		handle, err := os.Open(path)
		check(t, err)
		defer func() { check(t, handle.Close()) }()
		c, err := decode(handle)
		check(t, err)
		return c.directory.Person("owner").Impersonation("visit")
	}
	visit := directory.Impersonation{ID: "visit", OperatorID: "oncall", TenantID: "acme", Tiers: directory.T4 | directory.T4A, ExpiresAt: 7, Key: []byte{1, 2}}
	f, err := create(path, preamble{}, owner(visit), stamp)
	check(t, err)
	defer func() { check(t, f.handle.Close()) }()
	if got := saved(); !reflect.DeepEqual(got, &visit) {
		t.Errorf("the file holds %+v", got)
	}
	check(t, f.append([]directory.Update{owner()}, stamp))
	if got := saved(); got != nil {
		t.Errorf("after its end, the file holds %+v", got)
	}
}
