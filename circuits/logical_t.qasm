// Logical T on the 3-qubit code.
OPENQASM 3.0;
include "stdgates.inc";
qubit[3] q;
rz(0.39269908169872414) q[0];
rz(0.39269908169872414) q[1];
rz(0.39269908169872414) q[2];
