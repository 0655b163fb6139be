PRAGMA foreign_keys=OFF;
BEGIN TRANSACTION;
CREATE TABLE users (id TEXT PRIMARY KEY, email TEXT NOT NULL UNIQUE CHECK (length(email) > 3), auth0_sub TEXT, display_name TEXT);
INSERT INTO users VALUES('00000000-0000-0000-0000-0000000000a1','founder@rails.example','auth0|rails-founder','Founder');
INSERT INTO users VALUES('usr_2','support@rails.example',NULL,'Support; on call');
INSERT INTO users VALUES('usr_3','Owner@Foundry.example','auth0|rails-owner',replace('Owner\nof the café','\n',char(10)));
INSERT INTO users VALUES('4','welder@foundry.example',NULL,'Owner''s welder');
INSERT INTO users VALUES('usr_5','former@foundry.example',NULL,NULL);
INSERT INTO users VALUES('usr_6','owner@quarry.example',NULL,NULL);
CREATE TABLE tenants (id TEXT PRIMARY KEY, slug TEXT, display_name TEXT, config_json TEXT, suspended_at DATETIME);
INSERT INTO tenants VALUES('7a115000-0000-4000-8000-00000000000a','rails-foundry','Foundry','{"theme":"dark"}',NULL);
INSERT INTO tenants VALUES('ten_2','rails-quarry','Quarry',NULL,'2024-03-01 09:00:00');
CREATE TABLE user_tenant_roles (
  id INTEGER PRIMARY KEY AUTOINCREMENT,
  user_id REFERENCES users(id),
  tenant_id TEXT REFERENCES tenants(id), -- NULL for the platform's staff
  role TEXT NOT NULL,
  granted_by TEXT,
  revoked_at INTEGER);
INSERT INTO user_tenant_roles VALUES(1,'00000000-0000-0000-0000-0000000000a1',NULL,'L1',NULL,NULL);
INSERT INTO user_tenant_roles VALUES(2,'usr_2',NULL,'L2','00000000-0000-0000-0000-0000000000a1',NULL);
INSERT INTO user_tenant_roles VALUES(3,'usr_3','7A115000-0000-4000-8000-00000000000A','L3','usr_2',NULL);
INSERT INTO user_tenant_roles VALUES(4,4,'7a115000-0000-4000-8000-00000000000a','L4','usr_3',NULL);
INSERT INTO user_tenant_roles VALUES(5,'usr_5','7a115000-0000-4000-8000-00000000000a','L4','usr_3',1700000000);
INSERT INTO user_tenant_roles VALUES(6,'usr_6','ten_2','L3',NULL,NULL);
INSERT INTO user_tenant_roles VALUES(7,'usr_99','ten_2','L4',NULL,NULL);
INSERT INTO user_tenant_roles VALUES(8,'usr_5','ten_2','L9',NULL,NULL);
INSERT INTO user_tenant_roles VALUES(9,'usr_6','ten_2','L2',NULL,NULL);
DELETE FROM sqlite_sequence;
INSERT INTO sqlite_sequence VALUES('user_tenant_roles',9);
CREATE INDEX roles_by_user ON user_tenant_roles(user_id);
CREATE TRIGGER tidy_email AFTER INSERT ON users BEGIN
  UPDATE users SET email = CASE WHEN new.email IS NULL THEN '' ELSE trim(new.email) END;
END;
CREATE VIEW active_users AS SELECT user_id FROM user_tenant_roles WHERE revoked_at IS NULL;
COMMIT;
