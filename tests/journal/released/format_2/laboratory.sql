PRAGMA application_id = 1346715982;
PRAGMA user_version = 2;
BEGIN TRANSACTION;
CREATE TABLE events (
    number INTEGER PRIMARY KEY,
    kind TEXT NOT NULL,
    size INTEGER,
    trials TEXT NOT NULL
);
INSERT INTO "events" VALUES(0,'start',0,'[]');
INSERT INTO "events" VALUES(1,'ask',8,'[0, 1, 2, 3, 4, 5, 6, 7]');
INSERT INTO "events" VALUES(2,'tell',NULL,'[0]');
INSERT INTO "events" VALUES(3,'tell',NULL,'[1]');
INSERT INTO "events" VALUES(4,'tell',NULL,'[2]');
INSERT INTO "events" VALUES(5,'tell',NULL,'[3]');
INSERT INTO "events" VALUES(6,'tell',NULL,'[4]');
INSERT INTO "events" VALUES(7,'tell',NULL,'[5]');
CREATE TABLE pending (number INTEGER PRIMARY KEY, x TEXT NOT NULL, started REAL NOT NULL);
INSERT INTO "pending" VALUES(6,'{"heat": 41.91, "solvent": "THF"}',1.79889997019636964795e+09);
INSERT INTO "pending" VALUES(7,'{"heat": 82.06, "solvent": "water"}',1.79889997019636964795e+09);
CREATE TABLE run (key TEXT PRIMARY KEY, value TEXT NOT NULL);
INSERT INTO "run" VALUES('variables','[{"name": "heat", "kind": "real", "when": null, "low": 20.0, "high": 100.0, "log": false, "step": null}, {"name": "solvent", "kind": "choice", "when": null, "choices": ["water", "THF"], "ordered": null}]');
INSERT INTO "run" VALUES('maximize','[true]');
INSERT INTO "run" VALUES('constraints','[]');
INSERT INTO "run" VALUES('equality_patterns','[]');
INSERT INTO "run" VALUES('screen','0');
INSERT INTO "run" VALUES('problem_id','null');
INSERT INTO "run" VALUES('several','false');
INSERT INTO "run" VALUES('equality_tol','null');
INSERT INTO "run" VALUES('code','null');
INSERT INTO "run" VALUES('specification','{"variables": {"heat": "\u00b0C", "solvent": ""}, "outputs": [{"name": "gain", "unit": "%", "formula": null, "low": null, "high": null, "equals": null}, {"name": "purity", "unit": "%", "formula": null, "low": 40.0, "high": null, "equals": null}, {"name": "double", "unit": "", "formula": "2 * gain", "low": null, "high": null, "equals": null}], "objectives": [{"formula": "`double`", "maximize": true}], "measured": true, "fit": null}');
INSERT INTO "run" VALUES('misfit','null');
INSERT INTO "run" VALUES('seeds','0');
INSERT INTO "run" VALUES('method','"Auto(seed=0)"');
INSERT INTO "run" VALUES('ranks','1');
INSERT INTO "run" VALUES('noise','false');
INSERT INTO "run" VALUES('prior','""');
INSERT INTO "run" VALUES('widths','[]');
INSERT INTO "run" VALUES('n_constraints','1');
INSERT INTO "run" VALUES('n_equalities','0');
INSERT INTO "run" VALUES('names','["purity"]');
INSERT INTO "run" VALUES('iterations','1');
INSERT INTO "run" VALUES('ending','{"reason": "interrupted", "why": "The study is open for further trials."}');
INSERT INTO "run" VALUES('id','"7a71300564d241de81469b201b22cc4b"');
INSERT INTO "run" VALUES('revision','6');
CREATE TABLE trials (
    number INTEGER PRIMARY KEY,
    status TEXT NOT NULL,
    x TEXT NOT NULL,
    fun REAL,
    objectives TEXT NOT NULL,
    constraints TEXT NOT NULL,
    error TEXT,
    info TEXT,
    started REAL NOT NULL,
    duration REAL NOT NULL,
    worker INTEGER NOT NULL,
    prior INTEGER NOT NULL
, outputs TEXT, residuals TEXT);
INSERT INTO "trials" VALUES(0,'feasible','{"heat": 60.0, "solvent": "water"}',120.0,'[120.0]','[-50.0]',NULL,NULL,1.79889997019636964795e+09,7.38292455673217773437e-01,0,0,'{"gain": 60.0, "purity": 90.0, "double": 120.0}',NULL);
INSERT INTO "trials" VALUES(1,'feasible','{"heat": 22.27, "solvent": "THF"}',44.54,'[44.54]','[-49.0]',NULL,NULL,1.79889997019636964795e+09,7.38631963729858398437e-01,0,0,'{"gain": 22.27, "purity": 89.0, "double": 44.54}',NULL);
INSERT INTO "trials" VALUES(2,'feasible','{"heat": 99.78, "solvent": "THF"}',199.56,'[199.56]','[-48.0]',NULL,NULL,1.79889997019636964795e+09,7.38725423812866210937e-01,0,0,'{"gain": 99.78, "purity": 88.0, "double": 199.56}',NULL);
INSERT INTO "trials" VALUES(3,'feasible','{"heat": 27.26, "solvent": "water"}',54.52,'[54.52]','[-47.0]',NULL,NULL,1.79889997019636964795e+09,7.388401031494140625e-01,0,0,'{"gain": 27.26, "purity": 87.0, "double": 54.52}',NULL);
INSERT INTO "trials" VALUES(4,'feasible','{"heat": 98.5, "solvent": "water"}',197.0,'[197.0]','[-46.0]',NULL,NULL,1.79889997019636964795e+09,7.38910675048828125e-01,0,0,'{"gain": 98.5, "purity": 86.0, "double": 197.0}',NULL);
INSERT INTO "trials" VALUES(5,'feasible','{"heat": 66.89, "solvent": "THF"}',133.78,'[133.78]','[-45.0]',NULL,NULL,1.79889997019636964795e+09,7.3897266387939453125e-01,0,0,'{"gain": 66.89, "purity": 85.0, "double": 133.78}',NULL);
COMMIT;
