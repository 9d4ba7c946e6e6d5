BEGIN TRANSACTION;
CREATE TABLE soapauth_attribute_schema (version INTEGER PRIMARY KEY);
INSERT INTO "soapauth_attribute_schema" VALUES(1);
CREATE TABLE soapauth_attributes (
				entity TEXT NOT NULL, name TEXT NOT NULL, value_list TEXT NOT NULL, issuer TEXT NOT NULL,
				not_before TEXT, expires TEXT, usage_constraints TEXT, PRIMARY KEY (entity, name));
INSERT INTO "soapauth_attributes" VALUES('ann','pharmacy','["High \u0026 \"Low\"","Zoë''s"]','urn:portal','2026-12-20T03:47:55Z','2026-12-20T05:47:55Z','{"audiences":["urn:practice","urn:insurer"],"noOnward":false}');
CREATE TABLE soapauth_consents (
				entity TEXT NOT NULL, name TEXT NOT NULL, audiences TEXT NOT NULL, PRIMARY KEY (entity, name));
INSERT INTO "soapauth_consents" VALUES('ann','pharmacy','["urn:practice"]');
COMMIT;
