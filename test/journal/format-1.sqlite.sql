-- A journal that commit 68655d9 wrote, encrypted, with a dead letter, a pending delivery and a message that awaits a reply.
CREATE TABLE journal_format (version INTEGER NOT NULL);
CREATE TABLE messages (
      id TEXT PRIMARY KEY, received_at BIGINT NOT NULL, channel TEXT NOT NULL, fhir_version TEXT NOT NULL,
      client TEXT, source TEXT NOT NULL, event TEXT, header_id TEXT, bundle_id TEXT, bundle_identifier TEXT,
      fingerprint TEXT, outcome TEXT NOT NULL, duplicate_of TEXT, response_to TEXT,
      content_type TEXT NOT NULL, bytes BIGINT NOT NULL, traceparent TEXT NOT NULL, tracestate TEXT,
      response_code TEXT, responded_at BIGINT, is_stand_in INTEGER NOT NULL, reply_due_at BIGINT, has_body INTEGER NOT NULL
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
    );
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
    );
CREATE INDEX audit_action ON audit (action, id);
INSERT INTO journal_format VALUES (1);
INSERT INTO messages VALUES ('01a29710-5778-72db-82d9-f1a4b7a3fdc8', 1797830760313, 'test', '4.0.1', NULL, 'urn:ward', 'TELL', 'dead', 'dead', NULL, 'oIhAyM4vW5imYI2AJ28SUuouUaN4ZXKRrPx2Q1h8G3w', 'accepted', NULL, NULL, 'application/fhir+json', 383, '00-b2dfddf7fa0c4044a6fdc072c59cab1f-862a5fe2c93da3fb-01', NULL, 'ok', 1797830760313, 0, NULL, 1);
INSERT INTO messages VALUES ('01a29710-5792-750e-b73c-76f3c67b3885', 1797830760338, 'test', '4.0.1', NULL, 'urn:ward', 'TELL', 'pending', 'pending', NULL, 'sFSY8M6Azshe96fOCUMmNsoIctnj-TLtbigRU0KqVsk', 'accepted', NULL, NULL, 'application/fhir+json', 395, '00-a9538a40cd784c7987f8f416015e5f4e-bb6e896e0c2d5951-01', NULL, 'ok', 1797830760338, 0, NULL, 1);
INSERT INTO messages VALUES ('01a29710-579d-718e-9596-3449f0787847', 1797830760349, 'test', '4.0.1', NULL, 'urn:ward', 'ASK', 'awaiting', 'awaiting', NULL, 'T92QK2jLxOC0I-ydGDnLfG_W3yRTdMPYG9o4v8REhrg', 'accepted', NULL, NULL, 'application/fhir+json', 398, '00-e679aa2aae5c42e8bbf9be15e00d8fe3-a00bd4df946e24de-01', NULL, NULL, NULL, 0, 1797834360349, 1);
INSERT INTO parts VALUES ('01a29710-5778-72db-82d9-f1a4b7a3fdc8', 'message', 'k', X'bcf5cd44a475abcac2ed2f2b43bd9a0e41354ce3a01a3fd5fcdf784415fc24fff9d78a21212972b0cb4d1a2b0c6dd8e382e7c25fe870507d2721babb71649b3f93795159ba7d81b320f3921778db503a119138610596e44794c981907788ad1d1759e1e850cb504b3e2cf542e6ac6469deaebd753da1df269837f1864f94a0e76c174c0c0b340f197ed1eb15a3713b9268eaeb39eaea505cb9c8b27fb39bf6423592cee4b9838b865333fa730530258ce96a2623122416580fd38e90355df5d0a3990ab741cea40f2acd3bd850f24f5b854a3364a5f992753b84f7c892b7fbd9ee71b5ca80ad4c6860333c3f842b00e9742cc43d462452d68b1e4f8fd486a44aaae7837a5332b0726cf09dd3405c88605ae1b59f70454695b83c14fb3d5dacde5e4bbb4c1d66b36dd0266348698bd49d7a4ae01e6239b718e4a4122201b0ef00ffde049c9ddfe2cc8a4433419c835d8c99400c16d8fb4f6c17a49b07b8d252c8d172b69cdf8b60fa1e5ffea7c30e63a8ac8c5d706964751c440aff0c55981acab2a81e4acf5402d8540d7e5038283fa6b2807e27c84124721c3971');
INSERT INTO parts VALUES ('01a29710-5778-72db-82d9-f1a4b7a3fdc8', 'focus-0.json', 'k', X'33d24c12a0866077cdd71349dc6768451f1842f8ee77f9fab7f3f6229695e4a82b8c35dd77125bdec1ffdc08f29cfbc9213a5226129b233390128559911b3da9989b15cad932ba187a4608f1386fc78d546ec6b3a1daa06f733d456f379d5c');
INSERT INTO parts VALUES ('01a29710-5778-72db-82d9-f1a4b7a3fdc8', 'response', 'k', X'ba71ff91792dec675aae056fd9247d0130951f3a5d86cafd55451bef1f5df644225540b4dba67c01c0fd239e85ea06d76e14fa185faefc0d6b4f5c0cb23c25d4de2576706a6b88764d4ea695a4d7a958c141ea7697841eafda389b933c8ea0cf44a5cf1db74cbecd113ff687f04a2ebc638500d76677a7beffdb3cdd2c1cfd6966e2035c30e2b534001677bd0adc6ecba31ed8e415aa8c911b0cf3901c683443e9f7a73982ddbbdce5c037c97381dd66883586c052a887772bc580f392044e0e3837534786f81174a1ebff01ae57d9842f1272891870419ca6f3e34e705b632a1d563ca02b376b5ef7a9fda4dd8220b3d4bfc8f8370074bd5eb6c2bb2bdc68e67d5456a05eddf7d2df5a3341fb909672855b9e81f70df10bbe62a70c36d7b07895e5e90bd4091fb7e0abab07b6179c1408427f53a5ae0ab35ffb55c0e00152ae7b9da8139585dd09d64b9374cf1b7ab1b1680cfb00a26e6c3cd95b9babe2a9c569940d0bcff292168b0e36d40e099a31c74e53789e65bcddd15e9c4c3755737e6b62a1ee654424d703302e8675d835e90ff7054c6bcaa234cc0eb8f54ea3bb369b26595a28f1dfc7c0799465561a2b7bbc48a45ba78d83bb41bb4092a3a4b7cff5150eefb4a271e4dd3d04c6af56fd9c4af92de68daad8d2c507e6826ed4e3ed7cdcff7ac0590e15d0c953f8d4500b64a0d34aaeed4bc5');
INSERT INTO parts VALUES ('01a29710-5792-750e-b73c-76f3c67b3885', 'message', 'k', X'dc490c33b3817b7d597ff91ad7ab513db4636bd0bfce03aa38dc2ff525659e8f4ad42bcf03413ecf9fb6e8825d8faed7f183211aff7109e9f06dec3a8db7ea4dc0d422c181fa63f52687edf53d64b32ca83d93db7788412fbfe1af4d0c14bbb00dc132286fb03a1e1535bce74d5d9f22f5d307c09770cff7685ca75cb6a9b01063b1cc0c09398380624a4ac86ece5e22de8f3286a5dcd5173d5cb76e70331f1d00857ffa135c495092db4fd35c23e7c447b9ccf37bf3136a4f2e32b27a41df2818244eed79e3d6df8d670862211a2e050ee3c25611d8e1272946398dd4b9584c04a65d53315518fc012565eb5e27d097eee968a50e6e373d0ff205eaa18c794b083008aac189405055773cf0063e2ea7ee2c0ea8f0b2769f5756a5edc56a832c9235fa44c5a37a7139fa11d704bcd50c15dce18ac24446a708c0f7f3fc2ba076152f9d2606cdadde6e8b58f8ea9690afaba152bde3e8d5cb9ef59bd3e411863fc819adba886e14dc40926104753bdea9932eef1a096d6bdc56627d621c298c5041cbf43b2e7364b3562aa1dd6eef59db7c3b5f5f75076b3965eee417d1e5fc8c21251d1f58cb1d');
INSERT INTO parts VALUES ('01a29710-5792-750e-b73c-76f3c67b3885', 'focus-0.json', 'k', X'9d03797928403dec471dcca8dd19a8f79af71944489dac042ba33b027d38b3f6e29be47bcd7d3049ab608963e8d7879954ac1661444406a71101305f4bb8fae04aac99917f69eda8e6ede804cd260e5e75b07af5f4222128a33b464b016d5299bfb4');
INSERT INTO parts VALUES ('01a29710-5792-750e-b73c-76f3c67b3885', 'response', 'k', X'c8ca4febb71e896e0abed297edd8d47a91d9e5a29ddc49fefc425615fd33ee2fa637b21fc8055ec852e4fa354e96bc5b1ce9cfcc77c321517d5abd3ea801c1465c13333ac70cb8dc06bf2086db4bb340512b74f72fa3172115e9dea5aa6c5cabc7299b3a35db06285556d8c027d13f4b724f80842bddf59c15e9754645b622f97b4a38659a95682195927aaa82e40119185ea68a413d5ff4251f5f97c38c4c7633a2cdbe22788e8d88e3230a9be73b4e30b239a3e860d81c978f54a087789f27b7f5084d037cb0072bc190202c16b1c959a056794517254aa2611c133c51894a824a2bfe2daffd86c427535a32bcbcf13496af6071cc405c7cab66bf7373566b404b4d369171bcacf15f26266142da1b8d38334e7da058d43bb4d81e8002ddd7c0e539a161fdc0b6d68fbf4b8d0d7b045b528e15fab788e6aefc20a9d3d16094f7ec889bdf9d3b0c245827aae75c524524d5eeb6588a7d6d799ec5b83cd808ee0c2befbbd645b1f10a27df4819478386d2c3de27d6e339fe1e370c3706c937bc8f6afb30ce419a13e6aa491832980897e76c563b2cb05b8cd126b2ad71eec0ae023fd125cbf651f3bb1a6f884da9624aac4f3f0a93de09070f60a02015154dab76d51b886dd88e97beddd930a3ac05680b68eb15335e974fa8f2501bd9a9f1bf89486b163ee0fb4b938eddd642b6d2da47ecadbf00fa7d41010e');
INSERT INTO parts VALUES ('01a29710-579d-718e-9596-3449f0787847', 'message', 'k', X'e94e3506e521580ab6aee76fc46eac22218c122cb247a693d36539caecd91010b6bf665f666e0d123784be6a287b1932ec4db6a876a7e1d496cc48ffc9258a57f29d8aa32b7d5240db6577242d7be3ec2f6a45adadb8c097ebb9f324f4d8cfcaf7024e7c944b239884b084cbe261037ae8e6421894ca4a5e4ac2936608d33ccea07180b3d8cc2b52855778951c0cccb5b7d9a9da5d4f17e89ffa1e5351bb72f085d31017d797b672774b7e6e6ef037832a6c98d36e39592a9bc01ddc74d98a322357909520801680e768060a7b2cb56e3c1d4230f725b3da4aa0d93ac3f5d5e1d14341793e60ec26fc42e4276e662fc5533e9078f978722f993e574ab46e81f8d90f858cb87736d28fe5064a1b1dabf13c8894409bd27d205e5cb0c7fdb648f2195a193d9a112271edb5fd6cd485c2376e2eff936ce357d76e8039c7e498d94ac6912469ace1d8f3766915e112fab330e674b7e67b705c1d70450fd6e448ad9535480c16c6dcf3c98db37f4904a3c0932ec3d0473e4ee632af9f6dde8585e88f11a954cc3a6e73e54eac2539f324095efef72c9044469b0df888714831664b4c11374677ccd997b7bdf7');
INSERT INTO parts VALUES ('01a29710-579d-718e-9596-3449f0787847', 'focus-0.json', 'k', X'939991083d1758a46ba214ed1c3e958fede91cda649747ba86a60c2858ea3287ec6b70d68d715fba941035112bc881b1e567e5f6ae1a37d6737f7d55d21b1a2b9da17ca545edc1603a290df292b0b7f25dc16302f21cf8441ecabb593b90d84f3188bf');
INSERT INTO parts VALUES ('01a29710-579d-718e-9596-3449f0787847', 'envelope', 'k', X'e99125a3c24eab595c72e30e22cb3214f128e9a24f32b654ea5dbe347a54189a19cd7109e6c6acfd6fbbed6aef8d6a33a28db7011ab1b1be8a5fe5df412ccc77b88369e6466625d74b6899fd891dd3948395d64112cb7c359e7f4fb0cf61b29a014b9933930b0d87e365e08bfff24319ecdebff3eaed50a8de940dc1c24e4d4a1a930a5a00542ebff6c5c44458f910eeccaa49a914b93ff37a51');
INSERT INTO parts VALUES ('01a29710-5778-72db-82d9-f1a4b7a3fdc8', '01a29710-5779-71c5-82ee-698353080d04:detail', 'k', X'9988b846d5e4ad641d4281d336291a8c0643035b2395844ace974291c93a0d4f0e4ad1f3556bc4b1');
INSERT INTO deliveries VALUES (1, '01a29710-5779-71c5-82ee-698353080d04', '01a29710-5778-72db-82d9-f1a4b7a3fdc8', 'q', NULL, 'focus-0.json', 'application/fhir+json', 67, 'Patient', 0, 1, 0, 'dead', 1, 1797830760313, 1797830790355, 1797830760365, 'rejected');
INSERT INTO deliveries VALUES (2, '01a29710-5793-74af-9340-51fec81f5bef', '01a29710-5792-750e-b73c-76f3c67b3885', 'q', NULL, 'focus-0.json', 'application/fhir+json', 70, 'Patient', 0, 1, 0, 'pending', 0, 1797830760339, 0, NULL, NULL);
INSERT INTO deliveries VALUES (3, '01a29710-579d-718e-9596-3b985bea9b0a', '01a29710-579d-718e-9596-3449f0787847', 'ask', NULL, 'focus-0.json', 'application/fhir+json', 71, 'Patient', 0, 1, 1, 'pending', 0, 1797830760349, 0, NULL, NULL);
INSERT INTO audit VALUES ('01a29710-57b2-723b-831e-4e6f471b60f5', 1797830760370, 'read', NULL, '127.0.0.1', 'message/01a29710-5778-72db-82d9-f1a4b7a3fdc8/body', 1);
