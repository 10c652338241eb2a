// diag(1 - gamma, 1) on qubit 0, for gamma = 0.1. Keep the shots in which the last qubit ends in |0>.
OPENQASM 3.0;
include "stdgates.inc";
qubit[2] q;
ry(0.45102681179626236) q[1];
cz q[0], q[1];
ry(0.45102681179626236) q[1];
