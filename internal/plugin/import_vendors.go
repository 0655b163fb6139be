package plugin

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"os"

	"github.com/spf13/pflag"

	"github.com/tierkeeper/tierkeeper/internal/auth0"
	"github.com/tierkeeper/tierkeeper/internal/cloudflare"
	"github.com/tierkeeper/tierkeeper/internal/credential"
	"github.com/tierkeeper/tierkeeper/internal/importer"
	"github.com/tierkeeper/tierkeeper/internal/importer/vendors"
)

// importRateShare leaves the rest of each vendor's rate limit to the system that is still running.
const importRateShare = 0.5

// vendorImport is import --from-vendors. Its flags have the manager's names.
type vendorImport struct {
	wanted          bool
	auth0           auth0.Config
	cloudflare      cloudflare.Config
	operatorsPolicy string
}

func (v *vendorImport) addFlags(flags *pflag.FlagSet) {
	flags.BoolVar(&v.wanted, "from-vendors", false, "Read Auth0 organizations and Access policies in place of files, and write objects that adopt them")
	flags.StringVar(&v.auth0.URL, "auth0-url", "", "The Auth0 tenant to read (default $AUTH0_URL)")
	flags.StringVar(&v.auth0.ClientID, "auth0-client-id", "", "The Management API application, whose secret is in AUTH0_CLIENT_SECRET (default $AUTH0_CLIENT_ID)")
	flags.StringVar(&v.auth0.Limits.Plan, "auth0-plan", "essentials", "The Auth0 plan whose rate limits to stay inside: "+auth0.Plans)
	flags.StringVar(&v.cloudflare.AccountID, "cloudflare-account-id", "", "The Cloudflare account to read, whose token is in CLOUDFLARE_API_TOKEN (default $CLOUDFLARE_ACCOUNT_ID)")
	flags.StringVar(&v.cloudflare.APIURL, "cloudflare-api-url", "", "Cloudflare's API (default $CLOUDFLARE_API_URL, or Cloudflare's own)")
	flags.StringVar(&v.operatorsPolicy, "cloudflare-operators-policy", "", "ID of the Access policy whose people become T3")
}

// sources reads each vendor that is configured. Any failure gives nothing.
func (v *vendorImport) sources(ctx context.Context, mapping importer.Meanings, progress io.Writer) ([]*importer.Source, error) {
	choices := vendors.Choices{Map: mapping, OperatorsPolicy: v.operatorsPolicy}
	reader, auth0Err := v.auth0Reader()
	client, cloudflareErr := v.cloudflareClient()
	err := errors.Join(choices.Check(), auth0Err, cloudflareErr)
	if err != nil {
		return nil, err
	}
	if reader == nil && client == nil {
		return nil, errors.New("--from-vendors needs AUTH0_URL, AUTH0_CLIENT_ID and AUTH0_CLIENT_SECRET, or CLOUDFLARE_ACCOUNT_ID and CLOUDFLARE_API_TOKEN, or both")
	}
	var policies []cloudflare.Policy
	if client != nil {
		if policies, err = client.Survey(ctx); err != nil {
			return nil, fmt.Errorf("read Cloudflare Access: %w", err)
		}
	}
	var organizations []auth0.Survey
	if reader != nil {
		_, _ = fmt.Fprintln(progress, "Reading Auth0, which takes one call for each account.")
		if organizations, err = reader.Survey(ctx); err != nil {
			return nil, fmt.Errorf("read Auth0: %w", err)
		}
	}
	return vendors.Sources(organizations, policies, choices)
}

// auth0Reader returns nil if nothing of Auth0 is set.
func (v *vendorImport) auth0Reader() (*auth0.Reader, error) {
	secret, err := credential.FromEnvironment("AUTH0_CLIENT_SECRET")
	if err != nil {
		return nil, err
	}
	config := v.auth0
	config.URL, config.ClientID = cmp.Or(config.URL, os.Getenv("AUTH0_URL")), cmp.Or(config.ClientID, os.Getenv("AUTH0_CLIENT_ID"))
	config.ClientSecret, config.Limits.Share, config.Limits.Scale = secret.Value, importRateShare, 1
	switch {
	case config.URL+config.ClientID+secret.Value() == "":
		return nil, nil
	case config.URL == "" || config.ClientID == "" || secret.Value() == "":
		return nil, errors.New("set all of AUTH0_URL, AUTH0_CLIENT_ID and AUTH0_CLIENT_SECRET to read Auth0, or none to leave it out")
	}
	return auth0.NewReader(config)
}

// cloudflareClient returns nil if nothing of Cloudflare is set.
func (v *vendorImport) cloudflareClient() (*cloudflare.Client, error) {
	token, err := credential.FromEnvironment("CLOUDFLARE_API_TOKEN")
	if err != nil {
		return nil, err
	}
	config := v.cloudflare
	config.AccountID = cmp.Or(config.AccountID, os.Getenv("CLOUDFLARE_ACCOUNT_ID"))
	config.APIURL = cmp.Or(config.APIURL, os.Getenv("CLOUDFLARE_API_URL"), "https://api.cloudflare.com/client/v4")
	config.APIToken, config.RateLimit, config.RateShare = token.Value, cloudflare.DefaultRateLimit, importRateShare
	switch {
	case config.AccountID+token.Value() == "":
		return nil, nil
	case config.AccountID == "" || token.Value() == "":
		return nil, errors.New("set both CLOUDFLARE_ACCOUNT_ID and CLOUDFLARE_API_TOKEN to read Cloudflare Access, or neither to leave it out")
	}
	return cloudflare.NewClient(config)
}
