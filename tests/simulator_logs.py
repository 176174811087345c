"""Output in the layouts of common simulators. The wording and the numbers are made up."""

LAMMPS = """\
LAMMPS (2 Aug 2023)
units lj
lattice fcc 0.85
Lattice spacing in x,y,z = 1.6757 1.6757 1.6757
region box block 0 4 0 4 0 4
create_box 1 box
Created orthogonal box = (0 0 0) to (6.7029 6.7029 6.7029)
  1 by 1 by 2 MPI processor grid
pair_coeff 1 1 1.0 1.0 2.5
thermo_style custom step temp pe press
thermo 100
run 200
Neighbor list info ...
  update: every = 1 steps, delay = 0 steps, check = yes
  binsize = 1.4, bins = 5 5 5
  1 neighbor lists, perpetual/occasional/extra = 1 0 0
Per MPI rank memory allocation (min/avg/max) = 3.09 | 3.09 | 3.09 Mbytes
   Step          Temp          PotEng         Press
         0   3             -6.7733681     -3.7125
       100   1.6842865     -4.8082494      5.5632131
       200   1.6713       -4.7875609      5.63
Loop time of 0.0412 on 2 procs for 200 steps with 256 atoms

Performance: 2097087.379 tau/day, 4854.369 timesteps/s, 1.243 Matom-step/s
99.1% CPU use with 2 MPI tasks x 1 OpenMP threads

MPI task timing breakdown:
Section |  min time  |  avg time  |  max time  |%varavg| %total
---------------------------------------------------------------
Pair    | 0.030112   | 0.030501   | 0.03089    |   0.2 | 74.03
Neigh   | 0.0061     | 0.0062     | 0.0063     |   0.1 | 15.05
Other   |            | 0.0045     |            |       | 10.92

Nlocal:            128 ave         130 max         126 min
Histogram: 1 0 0 0 0 0 0 0 0 1

Total # of neighbors = 9612
Neighbor list builds = 21
thermo_style custom step pe temp vol press
run 300
Per MPI rank memory allocation (min/avg/max) = 3.09 | 3.09 | 3.09 Mbytes
   Step         PotEng          Temp          Volume         Press
       200  -4.7875609      1.6713         301.17647      5.63
       300  -4.7508         1.6471542      301.17647      5.8805431
WARNING: Bond/angle/dihedral extent > half of periodic box length (src/domain.cpp:936)
       400  -4.7774006      1.6645597      301.17647      5.7526089
       500  -4.75           1.6444         301.17647      5.8691042
Loop time of 0.0633 on 2 procs for 300 steps with 256 atoms

MPI task timing breakdown:
Section |  min time  |  avg time  |  max time  |%varavg| %total
---------------------------------------------------------------
Pair    | 0.045      | 0.046      | 0.047      |   0.2 | 72.67
Other   |            | 0.0173     |            |       | 27.33

Total wall time: 0:00:01
"""
LAMMPS_OLD = """\
minimize 1e-4 1e-6 100 1000
Step Temp PotEng Press
       0            3         -6.5        -3.25
      12            3        -6.75         -3.5
Loop time of 0.002 on 1 procs for 12 steps with 256 atoms

Minimization stats:
  Stopping criterion = energy tolerance
  Energy initial, next-to-last, final =
     -6.5     -6.749     -6.75
  Iterations, force evaluations = 12 24

Nlocal:        256.000 ave         256 max         256 min
Histogram: 1 0 0 0 0 0 0 0 0 0
Neighs:        9984.00 ave        9984 max        9984 min
Histogram: 1 0 0 0 0 0 0 0 0 0

fix 1 all nve
run 48
Step Temp PotEng Press
      12            3        -6.75         -3.5
      20          1.5       -4.625        5.875
note 30 1.625
      40         1.75       -4.875        6.125
      60        1.625         -4.5         5.25
Loop time of 0.004 on 1 procs for 48 steps with 256 atoms
"""
LAMMPS_MULTI = """\
------------ Step              0 ----- CPU =            0 (sec) -------------
TotEng   =        -2.2909 KinEng   =         4.4824 Temp     =         3.0000
PotEng   =        -6.7733 E_bond   =         0.0000 Press    =        -3.7125
------------ Step             50 ----- CPU =     0.011254 (sec) -------------
TotEng   =        -2.2921 KinEng   =         2.5101 Temp     =         1.6800
PotEng   =        -4.8022 E_bond   =         0.0000 Press    =         5.5632
Loop time of 0.0113 on 1 procs for 50 steps with 256 atoms
"""
FOAM_FORCE = """\
# Force
# CofR        : (0.000000e+00 0.000000e+00 0.000000e+00)
#
# Time        \t(total_x total_y total_z)\t(pressure_x pressure_y pressure_z)
0.5           \t(1.250000e+01 -3.000000e-01 0.000000e+00)\t(1.100000e+01 -2.000000e-01 0.000000e+00)
1             \t(1.150000e+01 -4.000000e-01 0.000000e+00)\t(1.000000e+01 -3.000000e-01 0.000000e+00)
1.5           \t(1.125000e+01 -4.500000e-01 0.000000e+00)\t(9.750000e+00 -3.500000e-01 0.000000e+00)
"""
FOAM_COEFFICIENTS = """\
# Force coefficients
# dragDir     : (1.000000e+00 0.000000e+00 0.000000e+00)
# magUInf     : 2.000000e+01
#
# Time        \tCd            \tCl            \tCd(f)         \tCd(r)
100           \t4.400000e-01\t7.000000e-02\t2.300000e-01\t2.100000e-01
200           \t4.200000e-01\t7.500000e-02\t2.200000e-01\t2.000000e-01
300           \t4.150000e-01\t7.600000e-02\t2.175000e-01\t1.975000e-01
"""
FOAM_PROBES = """\
# Probe 0 (0.1 0.2 0)
# Probe 1 (0.3 0.2 0)
#       Probe             0             1
#        Time
          0.1             (1.5 0.25 0)             (-0.5 0.125 0)
          0.2             (1.75 0.3 0)             (-0.625 0.2 0)
"""
FOAM_LOG = """\
Time = 300

Courant Number mean: 0.144 max: 0.758
smoothSolver:  Solving for Ux, Initial residual = 0.0447, Final residual = 9.1e-06, No Iterations 15
ExecutionTime = 4.07 s  ClockTime = 5 s

forceCoeffs drag execute:
    Coefficients
        Cd       : 0.415\t(pressure: 0.4\tviscous: 0.015)
        Cd(f)    : 0.2175
    Sum of forces
        Total    : (11.25 -0.45 0)
    max(p) = 5.25 in cell 399 at location (0.1 0.1 0.005)

End
"""
XVG = """\
# Created by:
#   gmx energy -f md.edr
@    title "GROMACS Energies"
@    xaxis  label "Time (ps)"
@    yaxis  label "(kJ/mol), (kg/m^3)"
@TYPE xy
@ view 0.15, 0.15, 0.75, 0.85
@ legend 0.78, 0.8
@ legend length 2
@ s0 legend "Potential"
@ s1 legend "Kinetic En."
@ s2 legend "Density"
    0.000000  -3975.500000  8140.250000  977.500000
    2.000000  -11990.000000  11328.750000  984.250000
    4.000000  -11745.250000  8249.500000  991.750000
"""
_ENERGIES = """\
   Energies (kJ/mol)
        LJ (SR)  Disper. corr.   Coulomb (SR)   Coul. recip.      Potential
    2.50000e+03   -2.20000e+02   -1.50000e+04    4.30000e+02   {:.5e}
    Kinetic En.   Total Energy  Conserved En.    Temperature Pres. DC (bar)
    4.60000e+03   {:.5e}    5.00000e+03    {:.5e}   -3.00000e+02
 Pressure (bar)
    {:.5e}

"""
MD_LOG = f"""\
           Step           Time
              0        0.00000

Step 0  Warning: pressure scaling more than 1%, mu: 1.01 1.01 1.01
{_ENERGIES.format(-12100, -7500, 310, 66)}\
           Step           Time
            500        1.00000

Writing checkpoint, step 500 at Mon Mar  3 10:00:00 2025

{_ENERGIES.format(-12300, -7700, 301, 12)}\
\t<====  A V E R A G E S  ====>

\tStatistics over 501 steps using 6 frames

{_ENERGIES.format(-12250, -7650, 303.5, 25)}\
   Total Virial (kJ/mol)
   -1.60000e+03   -3.30000e+02    6.90000e+02
   -3.30000e+02   -1.61000e+03    1.14000e+03
    6.90000e+02    1.14000e+03   -1.89000e+03

   Pressure (bar)
    2.20000e+01    1.50000e+00   -2.90000e+00
    1.50000e+00    2.40000e+01   -4.80000e+00
   -2.90000e+00   -4.80000e+00    2.90000e+01

               Core t (s)   Wall t (s)        (%)
       Time:        1.500        1.500      100.0
                 (ns/day)    (hour/ns)
Performance:       57.715        0.416
"""
_PAGE = """\
1    WING BOX                                   MARCH   3, 2025  MSC.NASTRAN  6/17/05   PAGE    {}
     GUST
0                                                                       SUBCASE 1

"""
_POINTS = "      POINT ID.   TYPE          T1             T2             T3             R1\n"
NASTRAN = f"""\
{_PAGE.format(1)}\
0                                        C A S E    C O N T R O L    E C H O
                 COMMAND
                 COUNT
                   1      DISPLACEMENT(PRINT) = ALL
                   2      SPCFORCES = ALL
{_PAGE.format(2)}\
0                                                  MAXIMUM  DISPLACEMENTS
  SUBCASE/
  DAREA ID        T1             T2             T3             R1
0        1   4.0000000E-02  4.0000000E-03  1.2500000E+00  6.0000000E-04
{_PAGE.format(3)}\
                                             D I S P L A C E M E N T   V E C T O R

{_POINTS}\
             1      G      0.0            0.0            0.0            0.0
             2      G      1.000000E-02  -1.000000E-03  -2.500000E-01   2.000000E-04
             3      G      2.000000E-02  -2.000000E-03  -5.000000E-01   4.000000E-04
{_PAGE.format(4)}\
                                             D I S P L A C E M E N T   V E C T O R

{_POINTS}\
            11      G      3.000000E-02  -3.000000E-03  -8.750000E-01   5.000000E-04
            12      G      4.000000E-02  -4.000000E-03  -1.250000E+00   6.000000E-04
{_PAGE.format(5)}\
                               F O R C E S   O F   S I N G L E - P O I N T   C O N S T R A I N T

{_POINTS}\
             1      G     -1.500000E+02   2.000000E+01   9.000000E+03  -4.000000E+04
{_PAGE.format(6)}\
                                        * * * END OF JOB * * *
"""
LTSPICE = """\
Circuit: * buck.asc

Direct Newton iteration for .op point succeeded.

vout: AVG(v(out))=4.975 FROM 0.004 TO 0.005
pin: AVG(-v(in)*i(v1))=2.5 FROM 0.004 TO 0.005
eff: 100*pout/pin=84
half: vout / 2=2.4875
v2: V(2) =1.25 at 0.001
gain: mag(v(out))=(-3.01dB,-45°) at 1000
delay: v(out)=2.5 AT 0.000693
rise=0.0022 FROM 0.0001 TO 0.0023
Measurement "never" FAIL'ed

Total elapsed time: 0.298 seconds.
"""
LTSPICE_STEPS = """\
.step r=10
.step r=20
.step r=40

Measurement: ripple
  step\tPP(v(out))\tFROM\tTO
     1\t0.05\t0.004\t0.005
     2\t0.035\t0.004\t0.005
     3\t0.02\t0.004\t0.005

Measurement: early
  step\tv(out)\tat
     1\t1.5\t0.001
     2\t2.5\t0.001
     3\t3.5\t0.001

Measurement: gain
  step\tv(out)\tat
     1\t(-3.5dB,-45°)\t1000
     2\t(-2.25dB,-30.5°)\t1000
     3\t(-1dB,-15°)\t1000

Date: Mon Mar  3 10:00:00 2025
"""
EPLUS = """\
Date/Time,OFFICE:Zone Mean Air Temperature [C](TimeStep),\
Electricity:Facility [J](Hourly),Electricity:Facility [J](RunPeriod)
 07/21  00:30:00,24.5
 07/21  01:00:00,24.75,1500000.0
 07/21  01:30:00,25.0
 07/21  02:00:00,26.5,1750000.0,3250000.0
"""
EPLUS_REPORT = """\
Program Version:,EnergyPlus, Version 24.1.0
REPORT:,Annual Building Utility Performance Summary
FOR:,Entire Facility
Values gathered over      8760.00 hours

Site and Source Energy

,,Total Energy [GJ],Energy Per Total Building Area [MJ/m2]
,Total Site Energy,225.50,243.25
,Net Site Energy,200.25,216.00

End Uses

,,Electricity [GJ],Natural Gas [GJ],Water [m3]
,Heating,0.00,65.25,0.00
,Cooling,18.50,0.00,0.00
,,,,
,Total End Uses,160.25,65.25,0.00

Note: Natural gas appears to be the principal heating source.

End Uses By Subcategory

,,Subcategory,Electricity [GJ],Natural Gas [GJ]
,Heating,Boiler,0.00,65.25

Comfort and Setpoint Not Met Summary

,,Facility [Hours]
,Time Setpoint Not Met During Occupied Heating,12.50
"""
XFOIL = """\
 Calculated polar for: NACA 2412

 1 1 Reynolds number fixed          Mach number fixed

 xtrf =   1.000 (top)        1.000 (bottom)
 Mach =   0.000     Re =     1.000 e 6     Ncrit =   9.000  9.000

   alpha    CL        CD       CDp       CM     Top_Xtr  Bot_Xtr
  ------ -------- --------- --------- -------- -------- --------
  -2.000   0.0220   0.00660   0.00080  -0.0540   0.7700   0.3100
   0.000   0.2370   0.00565   0.00050  -0.0520   0.6500   0.6800
   4.000   0.7140   0.00690   0.00110  -0.0570   0.4000   1.0000
"""
CALCULIX = """\

 displacements (vx,vy,vz) for set NALL and time  0.1000000E+01

         1  8.400000E-01 -3.700000E+00  0.000000E+00
         2 -9.500000E-01 -3.900000E+00  0.000000E+00
         3  7.000000E-01 -1.600000E+00  0.000000E+00

 forces (fx,fy,fz) for set FIX and time  0.1000000E+01

         5 -3.000000E+05  1.040000E+05  0.000000E+00
         6  3.000000E+05  9.600000E+04  0.000000E+00

 total volume for set EALL and time  0.1000000E+01

        4.190000E+04
"""
ABAQUS = """\
                                       N O D E   O U T P U T

   THE FOLLOWING TABLE IS PRINTED FOR NODES BELONGING TO NODE SET TIP

       NODE FOOT-  U1             U2             RF2
            NOTE

         7      1.2500000E-03 -2.5000000E-02   0.000000
         8      1.5000000E-03 -3.7500000E-02   0.000000
        21      1.7500000E-03 -5.0000000E-02   125.0000

 MAXIMUM        1.7500E-03    -2.5000E-02      125.0
 AT NODE                21              7         21

          THE ANALYSIS HAS BEEN COMPLETED
"""
SU2 = """\
+---------------------------------------------------+
|  Inner_Iter|    rms[Rho]|          CL|          CD|
+---------------------------------------------------+
|           0|   -1.250000|    0.100000|    0.090000|
|           1|   -2.500000|    0.250000|    0.040000|
+---------------------------------------------------+
|    File Writing Summary |                 Filename|
+---------------------------------------------------+
|SU2 binary restart       |restart_flow.dat         |
+---------------------------------------------------+
|           2|   -4.000000|    0.320000|    0.022000|
|           3|   -8.125000|    0.325000|    0.021500|

----------------------- Solver Exit -----------------
All convergence criteria satisfied.
+---------------------------------------------------+
|  Convergence Field |   Value  | Criterion |Converged|
+---------------------------------------------------+
|            rms[Rho]|    -8.125|       < -8|      Yes|
+---------------------------------------------------+
"""
SU2_HISTORY = """\
"Inner_Iter",    "rms[Rho]"    ,       "CD"       ,       "CL"
           0,            -1.25,              0.09,               0.1
           1,             -2.5,              0.04,              0.25
           2,           -8.125,            0.0215,             0.325
"""
NGSPICE = """\
Node                                   Voltage
----                                   -------
in                                           0
out                                          0

No. of Data Rows : 3
                                       Transient Analysis  Mon Mar  3 10:00:00  2025
--------------------------------------------------------------------------------
Index   time            v(in)           v(out)
--------------------------------------------------------------------------------
0\t0.000000e+00\t0.000000e+00\t0.000000e+00\t
1\t1.000000e-03\t1.000000e+00\t6.250000e-01\t
\f
Index   time            v(in)           v(out)
--------------------------------------------------------------------------------
2\t2.000000e-03\t1.000000e+00\t8.750000e-01\t

Total analysis time (seconds) = 0.002
"""
