-- A journal that the first release wrote. Never change it.
CREATE TABLE audit (
      id TEXT PRIMARY KEY, at BIGINT NOT NULL, action TEXT NOT NULL, client TEXT, address TEXT NOT NULL,
      subject TEXT NOT NULL, times BIGINT NOT NULL
    );
INSERT INTO "audit" VALUES('01a296d3-09c2-73bf-9209-b285e0640fb4',1797826742722,'read','ops','::1','message/01a296d3-09bc-707d-846e-1badc23fe5c6',1);
CREATE TABLE deliveries (
      seq INTEGER PRIMARY KEY, id TEXT NOT NULL UNIQUE, message_id TEXT NOT NULL, queue TEXT NOT NULL, url TEXT,
      part TEXT NOT NULL, content_type TEXT NOT NULL, bytes BIGINT NOT NULL, resource_type TEXT NOT NULL,
      focus_index INTEGER, focus_count INTEGER, expects_reply INTEGER NOT NULL,
      state TEXT NOT NULL, attempts INTEGER NOT NULL, queued_at BIGINT NOT NULL, available_at BIGINT NOT NULL,
      settled_at BIGINT, reason TEXT
    );
INSERT INTO "deliveries" VALUES(1,'01a296d3-09be-7657-9c05-d691b8314515','01a296d3-09bc-707d-846e-1badc23fe5c6','q',NULL,'message','json',10,'Patient',NULL,NULL,0,'pending',0,1,0,NULL,NULL);
CREATE TABLE journal_format (version INTEGER NOT NULL);
INSERT INTO "journal_format" VALUES(1);
CREATE TABLE messages (
      id TEXT PRIMARY KEY, received_at BIGINT NOT NULL, channel TEXT NOT NULL, fhir_version TEXT NOT NULL,
      client TEXT, source TEXT NOT NULL, event TEXT, header_id TEXT, bundle_id TEXT, bundle_identifier TEXT,
      fingerprint TEXT, outcome TEXT NOT NULL, duplicate_of TEXT, response_to TEXT,
      content_type TEXT NOT NULL, bytes BIGINT NOT NULL, traceparent TEXT NOT NULL, tracestate TEXT,
      response_code TEXT, responded_at BIGINT, is_stand_in INTEGER NOT NULL, reply_due_at BIGINT, has_body INTEGER NOT NULL
    );
INSERT INTO "messages" VALUES('01a296d3-09bc-707d-846e-1badc23fe5c6',1797826742718,'c','4.0.1',NULL,'s','E','01a296d3-09be-7657-9c05-cd2ad3f27594','01a296d3-09be-7657-9c05-d0047daeaafa',NULL,'f','accepted',NULL,NULL,'json',4,'t',NULL,'ok',NULL,0,NULL,1);
CREATE TABLE parts (
      message_id TEXT NOT NULL, name TEXT NOT NULL, key_id TEXT, content BLOB NOT NULL,
      PRIMARY KEY (message_id, name)
    );
INSERT INTO "parts" VALUES('01a296d3-09bc-707d-846e-1badc23fe5c6','message',NULL,X'626F6479');
INSERT INTO "parts" VALUES('01a296d3-09bc-707d-846e-1badc23fe5c6','response',NULL,X'726573706F6E7365');
CREATE TABLE paused_queues (queue TEXT PRIMARY KEY);
CREATE TABLE rule_counts (
      day INTEGER NOT NULL, channel TEXT NOT NULL, source TEXT NOT NULL, rule TEXT NOT NULL, element TEXT NOT NULL,
      effect TEXT NOT NULL, messages BIGINT NOT NULL, last_message_id TEXT NOT NULL,
      PRIMARY KEY (day, channel, source, rule, element, effect)
    );
CREATE INDEX messages_header ON messages (header_id, fingerprint);
CREATE INDEX messages_bundle ON messages (bundle_id) WHERE bundle_id IS NOT NULL;
CREATE INDEX messages_identifier ON messages (bundle_identifier) WHERE bundle_identifier IS NOT NULL;
CREATE INDEX messages_channel ON messages (channel, id);
CREATE INDEX messages_event ON messages (event, id);
CREATE INDEX messages_source ON messages (source, id);
CREATE INDEX messages_outcome ON messages (outcome, id) WHERE outcome <> 'accepted';
CREATE INDEX messages_duplicates ON messages (duplicate_of) WHERE duplicate_of IS NOT NULL;
CREATE INDEX messages_responses ON messages (response_to) WHERE response_to IS NOT NULL;
CREATE INDEX messages_awaiting ON messages (reply_due_at) WHERE reply_due_at IS NOT NULL;
CREATE INDEX messages_with_body ON messages (id) WHERE has_body = 1;
CREATE INDEX parts_key ON parts (key_id) WHERE key_id IS NOT NULL;
CREATE INDEX deliveries_message ON deliveries (message_id);
CREATE INDEX deliveries_pending ON deliveries (queue, seq) WHERE state = 'pending';
CREATE INDEX deliveries_tried ON deliveries (available_at) WHERE state = 'pending' AND attempts > 0;
CREATE INDEX deliveries_dead ON deliveries (queue, seq) WHERE state = 'dead';
CREATE INDEX deliveries_dead_order ON deliveries (seq) WHERE state = 'dead';
CREATE INDEX audit_action ON audit (action, id);
