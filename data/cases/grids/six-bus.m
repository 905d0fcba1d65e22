function mpc = six_bus
% The six-bus system of the Illinois Institute of Technology, at its peak of 256 MW. Only DC data is given.
mpc.version = '2';
mpc.baseMVA = 100;
% BUS_I BUS_TYPE PD QD GS BS BUS_AREA VM VA BASE_KV ZONE VMAX VMIN
mpc.bus = [
1	3	0	0	0	0	1	1	0	1	1	1.1	0.9;
2	1	0	0	0	0	1	1	0	1	1	1.1	0.9;
3	1	51.2	0	0	0	1	1	0	1	1	1.1	0.9;
4	1	102.4	0	0	0	1	1	0	1	1	1.1	0.9;
5	1	102.4	0	0	0	1	1	0	1	1	1.1	0.9;
6	2	0	0	0	0	1	1	0	1	1	1.1	0.9;
];
% F_BUS T_BUS BR_R BR_X BR_B RATE_A RATE_B RATE_C TAP SHIFT BR_STATUS
mpc.branch = [
1	2	0	0.170	0	200	0	0	0	0	1;
2	3	0	0.037	0	100	0	0	0	0	1;
1	4	0	0.258	0	100	0	0	0	0	1;
2	4	0	0.197	0	100	0	0	0	0	1;
4	5	0	0.037	0	100	0	0	0	0	1;
5	6	0	0.140	0	100	0	0	0	0	1;
3	6	0	0.018	0	100	0	0	0	0	1;
];
