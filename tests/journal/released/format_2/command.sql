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
INSERT INTO "events" VALUES(17,'ask',1,'[8]');
INSERT INTO "events" VALUES(18,'tell',NULL,'[8]');
INSERT INTO "events" VALUES(19,'ask',1,'[9]');
INSERT INTO "events" VALUES(20,'tell',NULL,'[9]');
INSERT INTO "events" VALUES(21,'ask',1,'[10]');
INSERT INTO "events" VALUES(22,'tell',NULL,'[10]');
INSERT INTO "events" VALUES(23,'ask',1,'[11]');
INSERT INTO "events" VALUES(24,'tell',NULL,'[11]');
CREATE TABLE pending (number INTEGER PRIMARY KEY, x TEXT NOT NULL, started REAL NOT NULL);
CREATE TABLE run (key TEXT PRIMARY KEY, value TEXT NOT NULL);
INSERT INTO "run" VALUES('method','"Auto(seed=0)"');
INSERT INTO "run" VALUES('ranks','1');
INSERT INTO "run" VALUES('noise','false');
INSERT INTO "run" VALUES('variables','[{"name": "width", "kind": "real", "when": null, "low": 0.1, "high": 2.0, "log": false, "step": null}, {"name": "layers", "kind": "integer", "when": null, "low": 1, "high": 8, "log": false, "step": 1}, {"name": "alloy", "kind": "choice", "when": null, "choices": ["steel", "titanium"], "ordered": null}, {"name": "mesh", "kind": "choice", "when": null, "choices": [40], "ordered": null}]');
INSERT INTO "run" VALUES('maximize','[false]');
INSERT INTO "run" VALUES('constraints','[{"label": "constraints[0]", "digest": "f4b7d4c21411eb40"}]');
INSERT INTO "run" VALUES('equality_patterns','[[]]');
INSERT INTO "run" VALUES('screen','0');
INSERT INTO "run" VALUES('problem_id','"{\"\": \"3be399ced1f86b90\", \"input.dat\": \"5701132f6350a11f\", \"simulate.py\": \"09338f6a7a9d6331\"}"');
INSERT INTO "run" VALUES('several','false');
INSERT INTO "run" VALUES('equality_tol','null');
INSERT INTO "run" VALUES('code','null');
INSERT INTO "run" VALUES('specification','null');
INSERT INTO "run" VALUES('misfit','null');
INSERT INTO "run" VALUES('prior','""');
INSERT INTO "run" VALUES('seeds','0');
INSERT INTO "run" VALUES('widths','[1]');
INSERT INTO "run" VALUES('n_constraints','0');
INSERT INTO "run" VALUES('n_equalities','0');
INSERT INTO "run" VALUES('names','[]');
INSERT INTO "run" VALUES('iterations','12');
INSERT INTO "run" VALUES('ending','{"reason": "maxfev", "why": "Spent the budget of 12 trials."}');
INSERT INTO "run" VALUES('id','"7f9c6bb4399145a7bd30b5879e5a7b9d"');
INSERT INTO "run" VALUES('revision','14');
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
INSERT INTO "trials" VALUES(0,'feasible','{"width": 1.05, "layers": 5, "alloy": "titanium", "mesh": 40}',1.42023809523809525496e+01,'[14.202380952380953]','[-3.75]',NULL,'{"cells": 200.0}',1.79889996804746532437e+09,4.24500100000386737519e-02,0,0,NULL,NULL);
INSERT INTO "trials" VALUES(1,'failed','{"width": 1.7290681255163818, "layers": 1, "alloy": "steel", "mesh": 40}',NULL,'[null]','[-7.270931874483618]','the objective returned nan',NULL,1.79889996809231901171e+09,2.8117418999954679748e-02,0,0,NULL,NULL);
INSERT INTO "trials" VALUES(2,'feasible','{"width": 0.4790793435396053, "layers": 8, "alloy": "steel", "mesh": 40}',1.09199716654371901112e+01,'[10.91997166543719]','[-5.167365251683158]',NULL,'{"cells": 320.0}',1.79889996812702560426e+09,2.83733539999957429245e-02,0,0,NULL,NULL);
INSERT INTO "trials" VALUES(3,'infeasible','{"width": 1.862105464386664, "layers": 8, "alloy": "titanium", "mesh": 40}',NULL,'[null]','[5.896843715093311]',NULL,NULL,1.79889996815690207483e+09,1.17778940000334841897e-02,0,0,NULL,NULL);
INSERT INTO "trials" VALUES(4,'feasible','{"width": 0.7541889597278378, "layers": 4, "alloy": "steel", "mesh": 40}',9.3426834955040263253e+00,'[9.342683495504026]','[-5.983244161088649]',NULL,'{"cells": 160.0}',1.79889996816993331905e+09,2.83466430000771651975e-02,0,0,NULL,NULL);
INSERT INTO "trials" VALUES(5,'feasible','{"width": 0.2129818880406431, "layers": 4, "alloy": "titanium", "mesh": 40}',1.35471624812903055354e+01,'[13.547162481290306]','[-8.148072447837428]',NULL,'{"cells": 160.0}',1.79889996820014023788e+09,2.78039289999014727072e-02,0,0,NULL,NULL);
INSERT INTO "trials" VALUES(6,'failed','{"width": 0.1, "layers": 1, "alloy": "steel", "mesh": 40}',NULL,'[null]','[-8.9]','the objective returned nan',NULL,1.79889996825366616246e+09,2.84618260000115697039e-02,0,0,NULL,NULL);
INSERT INTO "trials" VALUES(7,'failed','{"width": 0.1, "layers": 2, "alloy": "steel", "mesh": 40}',NULL,'[null]','[-8.8]','the objective returned nan',NULL,1.79889996829553842549e+09,2.88100450000001728767e-02,0,0,NULL,NULL);
INSERT INTO "trials" VALUES(8,'feasible','{"width": 0.1, "layers": 3, "alloy": "steel", "mesh": 40}',15.3,'[15.3]','[-8.7]',NULL,'{"cells": 120.0}',1798899968.33126,2.82041299999491457128e-02,0,0,NULL,NULL);
INSERT INTO "trials" VALUES(9,'feasible','{"width": 0.8816669029411967, "layers": 4, "alloy": "steel", "mesh": 40}',9.66088280875590577068e+00,'[9.660882808755906]','[-5.473332388235214]',NULL,'{"cells": 160.0}',1.7988999683780648708e+09,2.91422640000291721662e-02,0,0,NULL,NULL);
INSERT INTO "trials" VALUES(10,'feasible','{"width": 0.767626789657995, "layers": 6, "alloy": "steel", "mesh": 40}',1.09084771275694638605e+01,'[10.908477127569464]','[-4.39423926205203]',NULL,'{"cells": 240.0}',1.79889996841888237001e+09,2.80419550001624884316e-02,0,0,NULL,NULL);
INSERT INTO "trials" VALUES(11,'feasible','{"width": 0.7834758938138193, "layers": 3, "alloy": "steel", "mesh": 40}',8.62679113805296893247e+00,'[8.626791138052969]','[-6.649572318558542]',NULL,'{"cells": 120.0}',1.79889996847314286229e+09,2.85515670000222598901e-02,0,0,NULL,NULL);
COMMIT;
