PRAGMA defer_foreign_keys=TRUE;
CREATE TABLE board_members (email TEXT PRIMARY KEY, display_name TEXT, role TEXT, title TEXT, status TEXT);
INSERT INTO "board_members" VALUES('chair@board.example','Chair','L1','Chair of the board','active');
INSERT INTO "board_members" VALUES('treasurer@board.example','Treasurer','L2','Treasurer','active');
INSERT INTO "board_members" VALUES('auditor@board.example','Auditor','L3',NULL,'active');
INSERT INTO "board_members" VALUES('incoming@board.example','Incoming director','L2',NULL,'invited');
INSERT INTO "board_members" VALUES('former@board.example','Former chair','L1',NULL,'revoked');
INSERT INTO "board_members" VALUES('absent@board.example','Absent director','L2',NULL,'suspended');
INSERT INTO "board_members" VALUES('candidate@board.example','Candidate','L2',NULL,'pending');
