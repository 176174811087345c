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
INSERT INTO "events" VALUES(25,'ask',1,'[12]');
INSERT INTO "events" VALUES(26,'tell',NULL,'[12]');
INSERT INTO "events" VALUES(27,'ask',1,'[13]');
INSERT INTO "events" VALUES(28,'tell',NULL,'[13]');
INSERT INTO "events" VALUES(29,'ask',1,'[14]');
INSERT INTO "events" VALUES(30,'tell',NULL,'[14]');
INSERT INTO "events" VALUES(31,'ask',1,'[15]');
INSERT INTO "events" VALUES(32,'tell',NULL,'[15]');
INSERT INTO "events" VALUES(33,'ask',1,'[16]');
INSERT INTO "events" VALUES(34,'tell',NULL,'[16]');
INSERT INTO "events" VALUES(35,'ask',1,'[17]');
INSERT INTO "events" VALUES(36,'tell',NULL,'[17]');
INSERT INTO "events" VALUES(37,'ask',1,'[18]');
INSERT INTO "events" VALUES(38,'tell',NULL,'[18]');
INSERT INTO "events" VALUES(39,'ask',1,'[19]');
INSERT INTO "events" VALUES(40,'tell',NULL,'[19]');
INSERT INTO "events" VALUES(41,'ask',1,'[20]');
INSERT INTO "events" VALUES(42,'tell',NULL,'[20]');
INSERT INTO "events" VALUES(43,'ask',1,'[21]');
INSERT INTO "events" VALUES(44,'tell',NULL,'[21]');
INSERT INTO "events" VALUES(45,'ask',1,'[22]');
INSERT INTO "events" VALUES(46,'tell',NULL,'[22]');
INSERT INTO "events" VALUES(47,'ask',1,'[23]');
INSERT INTO "events" VALUES(48,'tell',NULL,'[23]');
INSERT INTO "events" VALUES(49,'ask',1,'[24]');
INSERT INTO "events" VALUES(50,'tell',NULL,'[24]');
INSERT INTO "events" VALUES(51,'ask',1,'[25]');
INSERT INTO "events" VALUES(52,'tell',NULL,'[25]');
INSERT INTO "events" VALUES(53,'ask',1,'[26]');
INSERT INTO "events" VALUES(54,'tell',NULL,'[26]');
INSERT INTO "events" VALUES(55,'ask',1,'[27]');
INSERT INTO "events" VALUES(56,'tell',NULL,'[27]');
INSERT INTO "events" VALUES(57,'ask',1,'[28]');
INSERT INTO "events" VALUES(58,'tell',NULL,'[28]');
INSERT INTO "events" VALUES(59,'ask',1,'[29]');
INSERT INTO "events" VALUES(60,'tell',NULL,'[29]');
CREATE TABLE pending (number INTEGER PRIMARY KEY, x TEXT NOT NULL, started REAL NOT NULL);
CREATE TABLE run (key TEXT PRIMARY KEY, value TEXT NOT NULL);
INSERT INTO "run" VALUES('method','"Auto(seed=0)"');
INSERT INTO "run" VALUES('ranks','1');
INSERT INTO "run" VALUES('noise','false');
INSERT INTO "run" VALUES('variables','[{"name": "width", "kind": "real", "when": null, "low": 0.1, "high": 2.0, "log": false, "step": null}, {"name": "rate", "kind": "real", "when": null, "low": 1e-06, "high": 0.1, "log": true, "step": null}, {"name": "gauge", "kind": "real", "when": null, "low": 1.0, "high": 3.0, "log": false, "step": 0.25}, {"name": "layers", "kind": "integer", "when": null, "low": 1, "high": 8, "log": false, "step": 1}, {"name": "alloy", "kind": "choice", "when": null, "choices": ["steel", "titanium", "\u03b2-brass"], "ordered": null}, {"name": "bolt", "kind": "choice", "when": null, "choices": [4, 5, 6, 8, 10, 12], "ordered": null}, {"name": "coated", "kind": "choice", "when": null, "choices": [false, true], "ordered": null}, {"name": "mesh", "kind": "real", "when": null, "low": 40.0, "high": 40.0, "log": false, "step": null}]');
INSERT INTO "run" VALUES('maximize','[false]');
INSERT INTO "run" VALUES('constraints','[{"label": "constraints[0] (narrow)", "digest": null}]');
INSERT INTO "run" VALUES('equality_patterns','[[]]');
INSERT INTO "run" VALUES('screen','0');
INSERT INTO "run" VALUES('problem_id','"wing, mesh 3"');
INSERT INTO "run" VALUES('several','false');
INSERT INTO "run" VALUES('equality_tol','null');
INSERT INTO "run" VALUES('code','"ea62918655808601"');
INSERT INTO "run" VALUES('specification','null');
INSERT INTO "run" VALUES('misfit','null');
INSERT INTO "run" VALUES('prior','""');
INSERT INTO "run" VALUES('seeds','0');
INSERT INTO "run" VALUES('widths','[2]');
INSERT INTO "run" VALUES('n_constraints','1');
INSERT INTO "run" VALUES('n_equalities','0');
INSERT INTO "run" VALUES('names','[]');
INSERT INTO "run" VALUES('iterations','30');
INSERT INTO "run" VALUES('ending','{"reason": "maxfev", "why": "Spent the budget of 30 trials."}');
INSERT INTO "run" VALUES('id','"b556f269b22842758afbff52f8542c0b"');
INSERT INTO "run" VALUES('revision','31');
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
INSERT INTO "trials" VALUES(0,'failed','{"width": 1.0, "rate": 0.001, "gauge": 2.0, "layers": 2, "alloy": "\u03b2-brass", "bolt": 8, "coated": true, "mesh": 40.0}',NULL,'[null]','[-0.8, -16.0]','the objective raised ArithmeticError: the mesh doesn''t close:
''µ'' is "0"',NULL,1.79889996114442372323e+09,1.76224000142610748298e-04,0,0,NULL,NULL);
INSERT INTO "trials" VALUES(1,'failed','{"width": 1.0, "rate": 0.05, "gauge": 2.0, "layers": 3, "alloy": "\u03b2-brass", "bolt": 8, "coated": true, "mesh": 40.0}',NULL,'[null]','[-0.8, -14.0, null]','the objective returned nan',NULL,1.7988999611459197998e+09,9.89789998584456e-05,0,0,NULL,NULL);
INSERT INTO "trials" VALUES(2,'infeasible','{"width": 1.9, "rate": 0.001, "gauge": 2.0, "layers": 3, "alloy": "\u03b2-brass", "bolt": 8, "coated": true, "mesh": 40.0}',NULL,'[null]','[0.09999999999999987, -14.0, null]',NULL,NULL,1.79889996114704442029e+09,3.32199999775184551253e-05,0,0,NULL,NULL);
INSERT INTO "trials" VALUES(3,'infeasible','{"width": 0.2, "rate": 0.001, "gauge": 2.0, "layers": 3, "alloy": "\u03b2-brass", "bolt": 8, "coated": true, "mesh": 40.0}',2.201,'[2.201]','[-1.6, -14.0, 0.2999999999999998]',NULL,'{"mass": 1.2000000000000002, "modes": [1.5, null], "solver": {"n\u00e4me": "it''s"}}',1.798899961147996664e+09,9.48629999584227334707e-05,0,0,NULL,NULL);
INSERT INTO "trials" VALUES(4,'infeasible','{"width": 1.0, "rate": 0.001, "gauge": 3.0, "layers": 8, "alloy": "\u03b2-brass", "bolt": 8, "coated": true, "mesh": 40.0}',NULL,'[null]','[-0.8, 4.0, null]',NULL,NULL,1.79889996114922571177e+09,3.56630000624136300757e-05,0,0,NULL,NULL);
INSERT INTO "trials" VALUES(5,'infeasible','{"width": 1.3102272059107631, "rate": 2.233230594054856e-05, "gauge": 1.0, "layers": 1, "alloy": "steel", "bolt": 12, "coated": false, "mesh": 40.0}',1.31024953821670364639e+00,'[1.3102495382167036]','[-0.4897727940892369, -19.0, 0.18977279408923686]',NULL,'{"mass": 1.3102272059107631, "modes": [1.5, null], "solver": {"n\u00e4me": "it''s"}}',1.79889996115043163298e+09,8.91340000634954776614e-05,0,0,NULL,NULL);
INSERT INTO "trials" VALUES(6,'feasible','{"width": 0.18182708827958793, "rate": 0.012987674655581627, "gauge": 1.75, "layers": 7, "alloy": "titanium", "bolt": 6, "coated": false, "mesh": 40.0}',3.24036950608053375688e+00,'[3.2403695060805338]','[-1.618172911720412, -7.75, -0.7273818314249523]',NULL,'{"mass": 2.2273818314249523, "modes": [1.5, null], "solver": {"n\u00e4me": "it''s"}}',1.79889996115153622631e+09,8.3285000073374249041e-05,0,0,NULL,NULL);
INSERT INTO "trials" VALUES(7,'failed','{"width": 1.6354598284457795, "rate": 0.0002781186935542529, "gauge": 3.0, "layers": 2, "alloy": "titanium", "bolt": 10, "coated": false, "mesh": 40.0}',NULL,'[null]','[-0.16454017155422052, -14.0, null]','the objective raised ArithmeticError: the mesh doesn''t close:
''µ'' is "0"',NULL,1.79889996115262389185e+09,7.0556000082433456555e-05,0,0,NULL,NULL);
INSERT INTO "trials" VALUES(8,'feasible','{"width": 1.4546878987820493, "rate": 0.0038348943414358958, "gauge": 2.25, "layers": 5, "alloy": "steel", "bolt": 5, "coated": false, "mesh": 40.0}',1.63690737556394907414e+01,'[16.36907375563949]','[-0.34531210121795075, -8.75, -14.865238861298057]',NULL,'{"mass": 16.365238861298057, "modes": [1.5, null], "solver": {"n\u00e4me": "it''s"}}',1.79889996115376329423e+09,8.18129999515804229304e-05,0,0,NULL,NULL);
INSERT INTO "trials" VALUES(9,'feasible','{"width": 1.6901930992152348, "rate": 0.00613737880458796, "gauge": 2.5, "layers": 8, "alloy": "titanium", "bolt": 5, "coated": false, "mesh": 40.0}',3.48099993631092843307e+01,'[34.809999363109284]','[-0.1098069007847653, 0.0, -32.303861984304696]',NULL,'{"mass": 33.803861984304696, "modes": [1.5, null], "solver": {"n\u00e4me": "it''s"}}',1.79889996115483474727e+09,8.10609999462030827999e-05,0,0,NULL,NULL);
INSERT INTO "trials" VALUES(10,'infeasible','{"width": 0.1, "rate": 1e-06, "gauge": 1.0, "layers": 1, "alloy": "titanium", "bolt": 12, "coated": false, "mesh": 40.0}',1.100001,'[1.100001]','[-1.7, -19.0, 1.4]',NULL,'{"mass": 0.1, "modes": [1.5, null], "solver": {"n\u00e4me": "it''s"}}',1.79889996119392681118e+09,1.11025999785852036438e-04,0,0,NULL,NULL);
INSERT INTO "trials" VALUES(11,'infeasible','{"width": 1.1616446703006977, "rate": 9.654278010819298e-05, "gauge": 1.0, "layers": 1, "alloy": "titanium", "bolt": 12, "coated": false, "mesh": 40.0}',2.16174121308080557923e+00,'[2.1617412130808056]','[-0.6383553296993023, -19.0, 0.33835532969930227]',NULL,'{"mass": 1.1616446703006977, "modes": [1.5, null], "solver": {"n\u00e4me": "it''s"}}',1.79889996121502184866e+09,1.36053999995056074112e-04,0,0,NULL,NULL);
INSERT INTO "trials" VALUES(12,'failed','{"width": 1.517483624347866, "rate": 1e-06, "gauge": 1.0, "layers": 2, "alloy": "steel", "bolt": 12, "coated": false, "mesh": 40.0}',NULL,'[null]','[-0.28251637565213406, -18.0, null]','the objective raised ArithmeticError: the mesh doesn''t close:
''µ'' is "0"',NULL,1.79889996124339962002e+09,1.04235999970114789903e-04,0,0,NULL,NULL);
INSERT INTO "trials" VALUES(13,'infeasible','{"width": 1.4794354870903126, "rate": 1e-06, "gauge": 1.0, "layers": 1, "alloy": "steel", "bolt": 12, "coated": false, "mesh": 40.0}',1.47943648709031250199e+00,'[1.4794364870903125]','[-0.32056451290968746, -19.0, 0.020564512909687416]',NULL,'{"mass": 1.4794354870903126, "modes": [1.5, null], "solver": {"n\u00e4me": "it''s"}}',1.79889996125311183924e+09,1.02173999948718119412e-04,0,0,NULL,NULL);
INSERT INTO "trials" VALUES(14,'infeasible','{"width": 0.1, "rate": 1e-06, "gauge": 1.0, "layers": 1, "alloy": "steel", "bolt": 12, "coated": true, "mesh": 40.0}',0.100001,'[0.100001]','[-1.7, -19.0, 1.4]',NULL,'{"mass": 0.1, "modes": [1.5, null], "solver": {"n\u00e4me": "it''s"}}',1.7988999612711694241e+09,9.17980000849638599902e-05,0,0,NULL,NULL);
INSERT INTO "trials" VALUES(15,'feasible','{"width": 0.6034253769566514, "rate": 8.343912062434147e-05, "gauge": 1.0, "layers": 8, "alloy": "steel", "bolt": 12, "coated": true, "mesh": 40.0}',4.82748645477383586666e+00,'[4.827486454773836]','[-1.1965746230433485, -12.0, -3.3274030156532115]',NULL,'{"mass": 4.8274030156532115, "modes": [1.5, null], "solver": {"n\u00e4me": "it''s"}}',1.798899961291326046e+09,9.62149999850225867703e-05,0,0,NULL,NULL);
INSERT INTO "trials" VALUES(16,'failed','{"width": 0.1, "rate": 0.1, "gauge": 1.0, "layers": 1, "alloy": "steel", "bolt": 5, "coated": true, "mesh": 40.0}',NULL,'[null]','[-1.7, -19.0, null]','the objective returned nan',NULL,1.79889996130064749716e+09,7.32900000457448186352e-05,0,0,NULL,NULL);
INSERT INTO "trials" VALUES(17,'infeasible','{"width": 0.1, "rate": 0.002379205380838823, "gauge": 1.0, "layers": 1, "alloy": "\u03b2-brass", "bolt": 12, "coated": true, "mesh": 40.0}',1.10237920538083900012e+00,'[1.102379205380839]','[-1.7, -19.0, 1.4]',NULL,'{"mass": 0.1, "modes": [1.5, null], "solver": {"n\u00e4me": "it''s"}}',1.79889996132334303857e+09,1.18738000082885264419e-04,0,0,NULL,NULL);
INSERT INTO "trials" VALUES(18,'infeasible','{"width": 0.1, "rate": 1e-06, "gauge": 2.0, "layers": 1, "alloy": "steel", "bolt": 10, "coated": true, "mesh": 40.0}',0.200001,'[0.200001]','[-1.7, -18.0, 1.3]',NULL,'{"mass": 0.2, "modes": [1.5, null], "solver": {"n\u00e4me": "it''s"}}',1.79889996136345124244e+09,1.12017999981617322191e-04,0,0,NULL,NULL);
INSERT INTO "trials" VALUES(19,'infeasible','{"width": 0.1, "rate": 1e-06, "gauge": 1.0, "layers": 1, "alloy": "steel", "bolt": 6, "coated": true, "mesh": 40.0}',0.100001,'[0.100001]','[-1.7, -19.0, 1.4]',NULL,'{"mass": 0.1, "modes": [1.5, null], "solver": {"n\u00e4me": "it''s"}}',1.79889996137204432485e+09,1.28893999999490915797e-04,0,0,NULL,NULL);
INSERT INTO "trials" VALUES(20,'infeasible','{"width": 0.4295970797821484, "rate": 1e-06, "gauge": 1.0, "layers": 1, "alloy": "steel", "bolt": 5, "coated": true, "mesh": 40.0}',4.29598079782148367655e-01,'[0.42959807978214837]','[-1.3704029202178516, -19.0, 1.0704029202178516]',NULL,'{"mass": 0.4295970797821484, "modes": [1.5, null], "solver": {"n\u00e4me": "it''s"}}',1.79889996139107561116e+09,1.19328999971912708133e-04,0,0,NULL,NULL);
INSERT INTO "trials" VALUES(21,'infeasible','{"width": 0.1, "rate": 1e-06, "gauge": 1.0, "layers": 1, "alloy": "steel", "bolt": 4, "coated": false, "mesh": 40.0}',0.100001,'[0.100001]','[-1.7, -19.0, 1.4]',NULL,'{"mass": 0.1, "modes": [1.5, null], "solver": {"n\u00e4me": "it''s"}}',1.79889996141148877147e+09,9.72459999957209220156e-05,0,0,NULL,NULL);
INSERT INTO "trials" VALUES(22,'feasible','{"width": 0.2981342976696652, "rate": 2.3095602782880994e-05, "gauge": 2.5, "layers": 3, "alloy": "steel", "bolt": 8, "coated": true, "mesh": 40.0}',2.23603032812527180439e+00,'[2.236030328125272]','[-1.5018657023303348, -12.5, -0.7360072325224891]',NULL,'{"mass": 2.236007232522489, "modes": [1.5, null], "solver": {"n\u00e4me": "it''s"}}',1.79889996143303728106e+09,8.90339999841671669855e-05,0,0,NULL,NULL);
INSERT INTO "trials" VALUES(23,'failed','{"width": 0.4153805647696725, "rate": 1e-06, "gauge": 2.5, "layers": 2, "alloy": "steel", "bolt": 12, "coated": true, "mesh": 40.0}',NULL,'[null]','[-1.3846194352303276, -15.0, null]','the objective raised ArithmeticError: the mesh doesn''t close:
''µ'' is "0"',NULL,1.79889996144339823721e+09,9.50230000853480305522e-05,0,0,NULL,NULL);
INSERT INTO "trials" VALUES(24,'infeasible','{"width": 0.3535466176504125, "rate": 1e-06, "gauge": 3.0, "layers": 1, "alloy": "steel", "bolt": 12, "coated": false, "mesh": 40.0}',1.06064085295123744501e+00,'[1.0606408529512374]','[-1.4464533823495875, -17.0, 0.4393601470487625]',NULL,'{"mass": 1.0606398529512375, "modes": [1.5, null], "solver": {"n\u00e4me": "it''s"}}',1.79889996145646882058e+09,8.62990000314312e-05,0,0,NULL,NULL);
INSERT INTO "trials" VALUES(25,'feasible','{"width": 0.8558958526631838, "rate": 1e-06, "gauge": 2.0, "layers": 1, "alloy": "steel", "bolt": 12, "coated": false, "mesh": 40.0}',1.71179270532636751411e+00,'[1.7117927053263675]','[-0.9441041473368162, -18.0, -0.2117917053263676]',NULL,'{"mass": 1.7117917053263676, "modes": [1.5, null], "solver": {"n\u00e4me": "it''s"}}',1.79889996149202394484e+09,9.26699999581615e-05,0,0,NULL,NULL);
INSERT INTO "trials" VALUES(26,'feasible','{"width": 0.7637458296403942, "rate": 1e-06, "gauge": 2.0, "layers": 1, "alloy": "steel", "bolt": 12, "coated": false, "mesh": 40.0}',1.52749265928078825638e+00,'[1.5274926592807883]','[-1.036254170359606, -18.0, -0.02749165928078834]',NULL,'{"mass": 1.5274916592807883, "modes": [1.5, null], "solver": {"n\u00e4me": "it''s"}}',1.798899961506077528e+09,9.00049999472685158252e-05,0,0,NULL,NULL);
INSERT INTO "trials" VALUES(27,'infeasible','{"width": 0.18138963261916752, "rate": 0.014972963433464182, "gauge": 3.0, "layers": 1, "alloy": "steel", "bolt": 4, "coated": true, "mesh": 40.0}',5.59141861290966768471e-01,'[0.5591418612909668]','[-1.6186103673808325, -17.0, 0.9558311021424974]',NULL,'{"mass": 0.5441688978575026, "modes": [1.5, null], "solver": {"n\u00e4me": "it''s"}}',1.79889996151707386978e+09,8.40469999729975825175e-05,0,0,NULL,NULL);
INSERT INTO "trials" VALUES(28,'feasible','{"width": 0.50736005909767, "rate": 1e-06, "gauge": 3.0, "layers": 1, "alloy": "steel", "bolt": 12, "coated": true, "mesh": 40.0}',1.52208117729300984599e+00,'[1.5220811772930098]','[-1.2926399409023301, -17.0, -0.022080177293009928]',NULL,'{"mass": 1.52208017729301, "modes": [1.5, null], "solver": {"n\u00e4me": "it''s"}}',1.79889996153422546381e+09,8.51780000630242284387e-05,0,0,NULL,NULL);
INSERT INTO "trials" VALUES(29,'failed','{"width": 0.20433324179533313, "rate": 0.0071244523725515815, "gauge": 3.0, "layers": 2, "alloy": "steel", "bolt": 4, "coated": false, "mesh": 40.0}',NULL,'[null]','[-1.5956667582046669, -14.0, null]','the objective raised ArithmeticError: the mesh doesn''t close:
''µ'' is "0"',NULL,1.79889996155653142926e+09,8.98240000424266327172e-05,0,0,NULL,NULL);
COMMIT;
