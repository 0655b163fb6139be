package directory

// Impersonation lets an operator act as the person who has it. It leaves the directory when its end is recorded.
type Impersonation struct {
	ID         string `json:"id"`
	OperatorID string `json:"operatorID"`
	TenantID   string `json:"tenantID"`
	// Tiers are those that the person held there at its start. It lasts only while they hold them all.
	Tiers Tiers `json:"tiers"`
	// ExpiresAt is in Unix microseconds.
	ExpiresAt int64 `json:"expiresAt"`
	// Key is the Ed25519 public key that verifies its token.
	Key []byte `json:"key"`
}

// Impersonation returns the impersonation of this person that has the ID, or nil. The person may be nil.
func (p *Person) Impersonation(id string) *Impersonation {
	if p == nil {
		return nil
	}
	for i := range p.Impersonations {
		if p.Impersonations[i].ID == id {
			return &p.Impersonations[i]
		}
	}
	return nil
}
