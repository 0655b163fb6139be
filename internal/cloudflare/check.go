package cloudflare

import (
	"context"
	"net/http"

	"github.com/google/uuid"
)

// nobody is in a domain that cannot exist.
const nobody = "checkup@tierkeeper.invalid"

var changePolicies = operation{"change Access policies", policyPermission}

// CheckPermissions tries the two things that a removal needs, on a policy and a person that do not exist.
// A token cannot read its own permissions, and a list that it may not read can come back empty.
func (c *Client) CheckPermissions(ctx context.Context) error {
	_, err := c.call(ctx, changePolicies, request{method: http.MethodDelete, path: policyPath("", uuid.NewString())}, nil)
	if err != nil && !isNotFound(err) {
		return err
	}
	err = c.RevokeSessions(ctx, nobody)
	if _, refused := RefusedAddress(err); refused {
		return nil
	}
	return err
}
