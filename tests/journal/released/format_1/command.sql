PRAGMA application_id = 1346715982;
PRAGMA user_version = 1;
BEGIN TRANSACTION;
CREATE TABLE run (key TEXT PRIMARY KEY, value TEXT NOT NULL);
INSERT INTO "run" VALUES('method','"Auto(seed=0)"');
INSERT INTO "run" VALUES('ranks','1');
INSERT INTO "run" VALUES('variables','[{"name": "width", "kind": "real", "low": 0.1, "high": 2.0, "log": false, "step": null}, {"name": "layers", "kind": "integer", "low": 1, "high": 8}, {"name": "alloy", "kind": "choice", "choices": ["steel", "titanium"]}, {"name": "mesh", "kind": "choice", "choices": [40]}]');
INSERT INTO "run" VALUES('maximize','[false]');
INSERT INTO "run" VALUES('constraints','[{"label": "constraints[0]", "digest": "f4b7d4c21411eb40"}]');
INSERT INTO "run" VALUES('screen','0');
INSERT INTO "run" VALUES('problem_id','"{\"\": \"3be399ced1f86b90\", \"input.dat\": \"5701132f6350a11f\", \"simulate.py\": \"09338f6a7a9d6331\"}"');
INSERT INTO "run" VALUES('several','false');
INSERT INTO "run" VALUES('seeds','0');
INSERT INTO "run" VALUES('widths','[1]');
INSERT INTO "run" VALUES('n_constraints','0');
INSERT INTO "run" VALUES('iterations','12');
INSERT INTO "run" VALUES('ending','{"reason": "maxfev", "why": "Spent the budget of 12 trials."}');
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
);
INSERT INTO "trials" VALUES(0,'feasible','{"width": 1.05, "layers": 5, "alloy": "titanium", "mesh": 40}',1.42023809523809525496e+01,'[14.202380952380953]','[-3.75]',NULL,'{"cells": 200.0}',1.79818819858129191405e+09,1.13567643999999745574e-01,0,0);
INSERT INTO "trials" VALUES(1,'feasible','{"width": 1.24, "layers": 5, "alloy": "titanium", "mesh": 40}',1.50064516129032252678e+01,'[15.006451612903225]','[-2.8]',NULL,'{"cells": 200.0}',1.79818819874968194956e+09,6.17399239999940618872e-02,0,0);
INSERT INTO "trials" VALUES(2,'feasible','{"width": 1.05, "layers": 6, "alloy": "titanium", "mesh": 40}',1.52523809523809532611e+01,'[15.252380952380953]','[-2.6999999999999993]',NULL,'{"cells": 240.0}',1.79818819882103896144e+09,6.54205529999671853147e-02,0,0);
INSERT INTO "trials" VALUES(3,'feasible','{"width": 0.8600000000000001, "layers": 5, "alloy": "titanium", "mesh": 40}',1.34627906976744196045e+01,'[13.46279069767442]','[-4.699999999999999]',NULL,'{"cells": 200.0}',1.79818819890436792374e+09,7.11630019999347496195e-02,0,0);
INSERT INTO "trials" VALUES(4,'feasible','{"width": 1.05, "layers": 4, "alloy": "titanium", "mesh": 40}',1.31523809523809518393e+01,'[13.152380952380952]','[-4.8]',NULL,'{"cells": 160.0}',1.79818819898293447492e+09,7.11763970000447443453e-02,0,0);
INSERT INTO "trials" VALUES(5,'feasible','{"width": 0.925403219970697, "layers": 3, "alloy": "titanium", "mesh": 40}',1.18568196885130987543e+01,'[11.856819688513099]','[-6.223790340087909]',NULL,'{"cells": 120.0}',1.79818819953994083402e+09,7.38008499999978084815e-02,0,0);
INSERT INTO "trials" VALUES(6,'failed','{"width": 0.8936442637546269, "layers": 1, "alloy": "titanium", "mesh": 40}',NULL,'[null]','[-8.106355736245373]','the objective returned nan',NULL,1.79818819963465642932e+09,9.86907879999989745556e-02,0,0);
INSERT INTO "trials" VALUES(7,'feasible','{"width": 1.055421118048701, "layers": 3, "alloy": "titanium", "mesh": 40}',1.21137524491614030348e+01,'[12.113752449161403]','[-5.833736645853897]',NULL,'{"cells": 120.0}',1.79818819976657891268e+09,6.83805529999972350196e-02,0,0);
INSERT INTO "trials" VALUES(8,'failed','{"width": 0.8942168715618112, "layers": 2, "alloy": "titanium", "mesh": 40}',NULL,'[null]','[-7.211566256876377]','the objective returned nan',NULL,1.79818819984565186499e+09,0.0999898199999052,0,0);
INSERT INTO "trials" VALUES(9,'feasible','{"width": 1.0168173160420202, "layers": 3, "alloy": "titanium", "mesh": 40}',1.20339127765593509875e+01,'[12.033912776559351]','[-5.94954805187394]',NULL,'{"cells": 120.0}',1.79818819996929526333e+09,1.13486833000024489592e-01,0,0);
INSERT INTO "trials" VALUES(10,'feasible','{"width": 0.8339891238993737, "layers": 3, "alloy": "titanium", "mesh": 40}',1.1701023775844534569e+01,'[11.701023775844535]','[-6.498032628301878]',NULL,'{"cells": 120.0}',1.79818820010437631614e+09,6.61881300000004557659e-02,0,0);
INSERT INTO "trials" VALUES(11,'feasible','{"width": 0.7425750278280506, "layers": 3, "alloy": "titanium", "mesh": 40}',1.15743903530191225568e+01,'[11.574390353019123]','[-6.772274916515848]',NULL,'{"cells": 120.0}',1.7981882001852054596e+09,5.9351984000045376888e-02,0,0);
COMMIT;
