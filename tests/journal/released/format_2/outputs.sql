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
INSERT INTO "events" VALUES(1,'ask',1,'[0]');
INSERT INTO "events" VALUES(2,'tell',NULL,'[0]');
INSERT INTO "events" VALUES(3,'ask',1,'[1]');
INSERT INTO "events" VALUES(4,'tell',NULL,'[1]');
INSERT INTO "events" VALUES(5,'ask',1,'[2]');
INSERT INTO "events" VALUES(6,'tell',NULL,'[2]');
INSERT INTO "events" VALUES(7,'ask',1,'[3]');
INSERT INTO "events" VALUES(8,'tell',NULL,'[3]');
INSERT INTO "events" VALUES(9,'ask',1,'[4]');
INSERT INTO "events" VALUES(10,'tell',NULL,'[4]');
INSERT INTO "events" VALUES(11,'ask',1,'[5]');
INSERT INTO "events" VALUES(12,'tell',NULL,'[5]');
INSERT INTO "events" VALUES(13,'ask',1,'[6]');
INSERT INTO "events" VALUES(14,'tell',NULL,'[6]');
INSERT INTO "events" VALUES(15,'ask',1,'[7]');
INSERT INTO "events" VALUES(16,'tell',NULL,'[7]');
CREATE TABLE pending (number INTEGER PRIMARY KEY, x TEXT NOT NULL, started REAL NOT NULL);
CREATE TABLE run (key TEXT PRIMARY KEY, value TEXT NOT NULL);
INSERT INTO "run" VALUES('method','"Auto(seed=0)"');
INSERT INTO "run" VALUES('ranks','1');
INSERT INTO "run" VALUES('noise','false');
INSERT INTO "run" VALUES('variables','[{"name": "heat", "kind": "real", "when": null, "low": 20.0, "high": 100.0, "log": false, "step": null}, {"name": "solvent", "kind": "choice", "when": null, "choices": ["water", "THF"], "ordered": null}]');
INSERT INTO "run" VALUES('maximize','[true]');
INSERT INTO "run" VALUES('constraints','[]');
INSERT INTO "run" VALUES('equality_patterns','[]');
INSERT INTO "run" VALUES('screen','0');
INSERT INTO "run" VALUES('problem_id','"{\"\": \"b79db238f29b2e0f\", \"/output gain\": \"7a4e56c89564b667\", \"/output purity\": \"9a30aa54fd3ac070\"}"');
INSERT INTO "run" VALUES('several','false');
INSERT INTO "run" VALUES('equality_tol','null');
INSERT INTO "run" VALUES('code','null');
INSERT INTO "run" VALUES('specification','{"variables": {"heat": "\u00b0C", "solvent": ""}, "outputs": [{"name": "gain", "unit": "", "formula": null, "low": null, "high": null, "equals": null}, {"name": "purity", "unit": "", "formula": null, "low": 40.0, "high": null, "equals": null}, {"name": "double", "unit": "", "formula": "2 * gain", "low": null, "high": null, "equals": null}], "objectives": [{"formula": "`double`", "maximize": true}], "measured": false, "fit": null}');
INSERT INTO "run" VALUES('misfit','null');
INSERT INTO "run" VALUES('prior','""');
INSERT INTO "run" VALUES('seeds','0');
INSERT INTO "run" VALUES('widths','[]');
INSERT INTO "run" VALUES('n_constraints','1');
INSERT INTO "run" VALUES('n_equalities','0');
INSERT INTO "run" VALUES('names','["purity"]');
INSERT INTO "run" VALUES('iterations','8');
INSERT INTO "run" VALUES('ending','{"reason": "maxfev", "why": "Spent the budget of 8 trials."}');
INSERT INTO "run" VALUES('id','"67f146a7dc1246458c7c2cb0fc4ebd9d"');
INSERT INTO "run" VALUES('revision','10');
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
INSERT INTO "trials" VALUES(0,'feasible','{"heat": 60.0, "solvent": "water"}',600.0,'[600.0]','[-20.0]',NULL,NULL,1.79889996930479812622e+09,1.98934810000537254381e-02,0,0,'{"gain": 300.0, "purity": 60.0, "double": 600.0}',NULL);
INSERT INTO "trials" VALUES(1,'feasible','{"heat": 22.265573691637037, "solvent": "THF"}',1.3359344214982223775e+02,'[133.59344214982224]','[-57.73442630836297]',NULL,NULL,1.79889996932712292665e+09,1.25541999998404207872e-02,0,0,'{"gain": 66.79672107491112, "purity": 97.73442630836297, "double": 133.59344214982224}',NULL);
INSERT INTO "trials" VALUES(2,'infeasible','{"heat": 99.77679486313687, "solvent": "THF"}',5.98660769178821283286e+02,'[598.6607691788213]','[19.77679486313687]',NULL,NULL,1.79889996934147167206e+09,1.20694830000047659268e-02,0,0,'{"gain": 299.33038458941064, "purity": 20.22320513686313, "double": 598.6607691788213}',NULL);
INSERT INTO "trials" VALUES(3,'feasible','{"heat": 27.26024364952975, "solvent": "water"}',2.7260243649529752475e+02,'[272.6024364952975]','[-52.739756350470245]',NULL,NULL,1.79889996935542750356e+09,1.22668090000388474436e-02,0,0,'{"gain": 136.30121824764876, "purity": 92.73975635047024, "double": 272.6024364952975}',NULL);
INSERT INTO "trials" VALUES(4,'infeasible','{"heat": 98.49560320530755, "solvent": "water"}',9.84956032053075432493e+02,'[984.9560320530754]','[18.495603205307546]',NULL,NULL,1.79889996936997485161e+09,1.2356533999991370365e-02,0,0,'{"gain": 492.4780160265377, "purity": 21.504396794692454, "double": 984.9560320530754}',NULL);
INSERT INTO "trials" VALUES(5,'feasible','{"heat": 77.86594916770034, "solvent": "water"}',7.78659491677003416047e+02,'[778.6594916770034]','[-2.134050832299664]',NULL,NULL,1.79889996940367913247e+09,1.26156720000381028512e-02,0,0,'{"gain": 389.3297458385017, "purity": 42.134050832299664, "double": 778.6594916770034}',NULL);
INSERT INTO "trials" VALUES(6,'feasible','{"heat": 79.94426323069209, "solvent": "water"}',7.99442632306920813794e+02,'[799.4426323069208]','[-0.05573676930791294]',NULL,NULL,1.79889996943177080156e+09,1.43672389999665028881e-02,0,0,'{"gain": 399.7213161534604, "purity": 40.05573676930791, "double": 799.4426323069208}',NULL);
INSERT INTO "trials" VALUES(7,'feasible','{"heat": 79.99959654924857, "solvent": "water"}',7.99995965492485652239e+02,'[799.9959654924857]','[-0.00040345075143477516]',NULL,NULL,1.798899969459817648e+09,1.25143610000577609753e-02,0,0,'{"gain": 399.9979827462428, "purity": 40.000403450751435, "double": 799.9959654924857}',NULL);
COMMIT;
