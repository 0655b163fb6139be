package main

import (
	"errors"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/tierkeeper/tierkeeper/internal/store"
)

func migrateCommand() *cobra.Command {
	var managerRole, hubRole string
	migrate := &cobra.Command{
		Use:   "migrate",
		Short: "Migrate the database as the owner in DATABASE_URL, so that manager and hub can run as lesser roles",
		Args:  cobra.NoArgs,
		RunE: func(command *cobra.Command, _ []string) error {
			if managerRole != "" && managerRole == hubRole {
				return errors.New("--manager-role and --hub-role must differ; leave out --hub-role for a hub that shares the manager's")
			}
			ctx := command.Context()
			rows, err := store.OpenFromEnvironment(ctx)
			if err != nil {
				return err
			}
			defer rows.Close()
			if err := rows.MigrateSchema(ctx); err != nil {
				return fmt.Errorf("DATABASE_URL: %w", err)
			}
			if managerRole != "" {
				if err := rows.GrantManager(ctx, managerRole); err != nil {
					return fmt.Errorf("--manager-role: %w", err)
				}
			}
			if hubRole != "" {
				if err := rows.GrantHub(ctx, hubRole); err != nil {
					return fmt.Errorf("--hub-role: %w", err)
				}
			}
			command.PrintErrln("The database is up to date.")
			return nil
		},
	}
	migrate.Flags().StringVar(&managerRole, "manager-role", "", "an existing role to give what the manager needs, which is not enough to alter the audit log")
	migrate.Flags().StringVar(&hubRole, "hub-role", "", "an existing role to give what the hub needs, which is not enough to write a grant either")
	return migrate
}
