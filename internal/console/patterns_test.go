package console

// Patterns lists the route table for the tests outside this package.
func (c *Console) Patterns() (patterns []string) {
	for _, route := range c.routes() {
		patterns = append(patterns, route.pattern)
	}
	return patterns
}
