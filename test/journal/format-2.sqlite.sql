-- A journal that commit 2514bc1 wrote, encrypted, with a rejected message and a pending one that an operator has read.
CREATE TABLE journal_format (version INTEGER NOT NULL);
CREATE TABLE messages (
      id TEXT PRIMARY KEY, received_at BIGINT NOT NULL, channel TEXT NOT NULL, fhir_version TEXT NOT NULL,
      client TEXT, source TEXT NOT NULL, event TEXT, header_id TEXT, bundle_id TEXT, bundle_identifier TEXT,
      fingerprint TEXT, outcome TEXT NOT NULL, duplicate_of TEXT, response_to TEXT,
      content_type TEXT NOT NULL, bytes BIGINT NOT NULL, traceparent TEXT NOT NULL, tracestate TEXT,
      response_code TEXT, responded_at BIGINT, is_stand_in INTEGER NOT NULL, reply_due_at BIGINT, has_body INTEGER NOT NULL
    , sequence BIGINT, patient_keys TEXT);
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
CREATE TABLE parts (
      message_id TEXT NOT NULL, name TEXT NOT NULL, key_id TEXT, content BLOB NOT NULL,
      PRIMARY KEY (message_id, name)
    );
CREATE INDEX parts_key ON parts (key_id) WHERE key_id IS NOT NULL;
CREATE TABLE deliveries (
      seq INTEGER PRIMARY KEY, id TEXT NOT NULL UNIQUE, message_id TEXT NOT NULL, queue TEXT NOT NULL, url TEXT,
      part TEXT NOT NULL, content_type TEXT NOT NULL, bytes BIGINT NOT NULL, resource_type TEXT NOT NULL,
      focus_index INTEGER, focus_count INTEGER, expects_reply INTEGER NOT NULL,
      state TEXT NOT NULL, attempts INTEGER NOT NULL, queued_at BIGINT NOT NULL, available_at BIGINT NOT NULL,
      settled_at BIGINT, reason TEXT
    , replays INTEGER NOT NULL DEFAULT 0);
CREATE INDEX deliveries_message ON deliveries (message_id);
CREATE INDEX deliveries_pending ON deliveries (queue, seq) WHERE state = 'pending';
CREATE INDEX deliveries_tried ON deliveries (available_at) WHERE state = 'pending' AND attempts > 0;
CREATE INDEX deliveries_dead ON deliveries (queue, seq) WHERE state = 'dead';
CREATE INDEX deliveries_dead_order ON deliveries (seq) WHERE state = 'dead';
CREATE TABLE paused_queues (queue TEXT PRIMARY KEY);
CREATE TABLE rule_counts (
      day INTEGER NOT NULL, channel TEXT NOT NULL, source TEXT NOT NULL, rule TEXT NOT NULL, element TEXT NOT NULL,
      effect TEXT NOT NULL, messages BIGINT NOT NULL, last_message_id TEXT NOT NULL,
      PRIMARY KEY (day, channel, source, rule, element, effect)
    );
CREATE TABLE audit (
      id TEXT PRIMARY KEY, at BIGINT NOT NULL, action TEXT NOT NULL, client TEXT, address TEXT NOT NULL,
      subject TEXT NOT NULL, times BIGINT NOT NULL
    , token_subject TEXT, reason TEXT);
CREATE INDEX audit_action ON audit (action, id);
CREATE INDEX messages_sequence ON messages (sequence) WHERE sequence IS NOT NULL;
CREATE TABLE patient_keys (hash TEXT NOT NULL, message_id TEXT NOT NULL, PRIMARY KEY (message_id, hash));
CREATE INDEX patient_keys_hash ON patient_keys (hash, message_id);
CREATE INDEX deliveries_published ON deliveries (queue, settled_at) WHERE state = 'delivered' AND settled_at IS NOT NULL;
CREATE TABLE broker_marks (
      queue TEXT PRIMARY KEY, taken_before BIGINT NOT NULL, aged_before BIGINT NOT NULL, clear_before BIGINT NOT NULL,
      stepped_at BIGINT NOT NULL
    );
INSERT INTO journal_format VALUES (2);
INSERT INTO messages VALUES ('01a29786-2763-710d-96de-0f7b18366384', 1797838481252, 'test', '4.0.1', NULL, 'urn:ward', 'NEW', 'unrouted', 'unrouted', NULL, 'hm7wQ7_ZjT2zqmdhCC9ll91mYnDs3f6oZN0t4GMvtIo', 'rejected', NULL, NULL, 'application/fhir+json', 396, '00-4c0a3fae6c314f15bd2aa5c5263597fe-a5f49021528d9938-01', NULL, NULL, NULL, 0, NULL, 1, NULL, NULL);
INSERT INTO messages VALUES ('01a29786-28d7-747f-b15f-0d9469cbfdd9', 1797838481623, 'test', '4.0.1', NULL, 'urn:ward', 'TELL', 'accepted', 'accepted', NULL, '2FVwzK6bgL_p4EZ4VyBKIA8fpqnC0GldobWpiX2EPXw', 'accepted', NULL, NULL, 'application/fhir+json', 397, '00-4bf4dc255e43471680451ad896017b95-8eef7a3f89ea4a87-01', NULL, 'ok', 1797838481623, 0, NULL, 1, 1797838481622000, 'rIKTkhRxZlB8TGMD48g9Cj');
INSERT INTO parts VALUES ('journal', 'patient-key-secret', 'k', X'4c337e7654fa9982dfecc79f4442a23df424d15e6e61c27ca267c31fa085b2d47cca2a0e11bd495df73071aab74c5146e178f73a8710973ae3c93bcf');
INSERT INTO parts VALUES ('01a29786-2763-710d-96de-0f7b18366384', 'message', 'k', X'cbf317ce29ef070b810a91542c643d0d59bea8e71015ec88211d8a3a9a4b98293382de98a60fdbf9e9fb56761c4502f6291137ce5ec412e8c923b74518bb8acc6247393a8a58d87622486b850eef8f655597008589ec39c45b54e095a21f0dd16c6ce9c1f215cc0ca93787bb53184b473988e16ed6d4eeb7e9b394f45ac3f0b09300940db856b5914cfa487a5fb503f59c0b0f2bae82bf9b262dd3130860f1802a157b039d7458db80f08430454ce2c5de7cc8ef5fb9ed975e1438cdab63a386ad90a50ab889ada44a015dc0bb83eb034183fb401623dd3d9d2ea6331eacb4998f952c1ebd16d07b919bce4eabc71b76ac7a5351d81528dae2e8216562ed085b5641328e1e78e1701a97a33f7fb7e60201d9e43df9327c238cbbd8a621f7e363d6665ce4ab414431ec2d68a778bd645d378818fa6f4cdaa1f46a5e24187bfa23913897d514e3e7cd0e88b9ecfa38f739047e3949c22c70a891c1d20dc9394bad850d5df0abb5d02629cdff65e176718854284547b383a3d233c566a13e058360f327939ac56887561420469117073497afbdbcbdc20b4dafd7d4ff08c587e2c780fd73e66f3cce56');
INSERT INTO parts VALUES ('01a29786-2763-710d-96de-0f7b18366384', 'issues', 'k', X'a666a5bc948f3d35b4996a9c713c30ff24837018657d193cc7509db6fde781a75153d5c9c37c8d315465570c71d0b37e9ff671d0e27699aeb8c112b2dbc581b2341cc90381a61b9e11b0ed993350e8fdf73ba025a591bf286435b243b46d6b573f1a4f61db3880aed5ff1370ab614e753b5f45780cb533fcba85f3549b6bb5f2725231285885ba0e6327681560b120715c8f196ca9b6363f060970cf0229b0cb9fd093542ad141ae682a6d91bf475395f993eca54aa9e6e1924f0d68d387f6f27d');
INSERT INTO parts VALUES ('01a29786-28d7-747f-b15f-0d9469cbfdd9', 'message', 'k', X'd6e1fe04a46f00171da3a03ebbae092c5656da0ec66cea3cc63ec2da81efba28da1fe246ab82beeefed8f70076db7ad6448c0960fa6f1a9b5141de928d7d914ea6168b4699637daacdfbb3a03762663b9baeb8da78b85cc3fe99cfa90c928789d372670cebfa5c34d9afd45abe133cf41ebc2e7539e7d5716dc2640510ba1cbaa321ab8ee48197594e1d5ffb859a5bda2b26c3b462ac9d329da8e6bfe12b038362951eb53b146ed20d7429c65faa77a2576b3653313f502c7f2140c5ab32c7ceadc27557a156c4ff21279b1073707f5577450b87e605b1771bcca655093e000ef82d2d205ee4c23dce7b43cd8fde34a642c6b8aff5029b54c95069e431b065611e6c033621b7718367025c1d33e31419ba10223ac6cab0820efb8e3b1882d213c0a894c4e51381d7730958dabf47998292fb1716e9728329f8441903f1f79bc99fb56287a0b5b0fefdc7beb196d2f83b9d733edff8de5ad07a3dafd601039e1f5e6164826d971093dd1a901283e2f0863012f66b13586ad89e8e85e292952d3dcead2d3bee06dc22fa15b42772a24a148d22c530c1b98386e386c8864c594421f2b087139e0f14b8d8');
INSERT INTO parts VALUES ('01a29786-28d7-747f-b15f-0d9469cbfdd9', 'focus-0.json', 'k', X'97d722208ffc3b15d680724d633a4e2469fa941ccacde041cdc111e11c8f7c4f89ed3616d7052f1e1dc05dcc38d7002824e2b8c6983173e5fe62f7a8d50e7575102c24125bd3cde4c7544889c2639202bff563f7882ddd6a9a98e17e96194c1a64');
INSERT INTO parts VALUES ('01a29786-28d7-747f-b15f-0d9469cbfdd9', 'response', 'k', X'dab281d7bac2ec90538db8864d2ea13f225b64cdd4463494612d13d3ceb3ce5bd4d9bb8f7de321fbbfb873c7a08d02d9e35aa7f0982d4d7675816776605d76a173122f1506114356506f138dd4061ebb46b9d713f5fe7884dde7acdd3fd49c5cf17b987944d75d42aaa08898a6e0786c94dce665bf6578ae34621544aa6f8fc9fb694cf65f76e297a83e2440bfffc64eb9b652e2a435cc7fbd1622402a3a11b20736ac474a913641133fa6ad1d99479ef632902641782aa7a002a73c3efa740bb96f781989e42a3ceb357db91b46ad780f692438f3fe5a6dc41fbb8c8d4faf71bfcab563fe677e6775a9aeb4d4f212c419b00ad8dfe852f4d24fba16d61a5344de9356059f056e40123c79e1c3f96154bbfba3c88bb1398b0699b0323f209a6afda83f8b0d92b1eb82abc9ff93372f13ae2ed8165af7e195bcf76d938f0ff061117e424f24e69e34bc9d33ead150179c1a256fc96f6d4d46683f29aa6d6386f0af507364e0405f69e38c59ff0b5a031708c61854510369026937606e6942fea68ab5d5367039ae1c54f61c55bb40433386008ff9bdba06fcd1574d3de3a2b128e42793a44060be2bd691f9f762c7e9ca276b1414c9b11213a21d2e38b1c70dba7f278442dba549b2b9dff6514ca77be8a3abd3cfde95ec9c306fbc8f9084a49287429eb578427ec090c2a11b9aebeb1005bfcda42a66fb3f274e9f');
INSERT INTO deliveries VALUES (1, '01a29786-28d8-77ab-97ca-43cb1d2233f4', '01a29786-28d7-747f-b15f-0d9469cbfdd9', 'q', NULL, 'focus-0.json', 'application/fhir+json', 69, 'Patient', 0, 1, 0, 'pending', 0, 1797838481624, 0, NULL, NULL, 0);
INSERT INTO rule_counts VALUES (20808, 'test', 'urn:ward', 'no-route', '', 'refused', 1, '01a29786-2763-710d-96de-0f7b18366384');
INSERT INTO audit VALUES ('01a29786-28ee-7616-8107-2667ae95dfeb', 1797838481646, 'read', NULL, '127.0.0.1', 'message/01a29786-28d7-747f-b15f-0d9469cbfdd9', 1, NULL, NULL);
INSERT INTO patient_keys VALUES ('rIKTkhRxZlB8TGMD48g9Cj', '01a29786-28d7-747f-b15f-0d9469cbfdd9');
