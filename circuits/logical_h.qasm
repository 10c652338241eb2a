// Logical H on the 3-qubit code.
OPENQASM 3.0;
include "stdgates.inc";
qubit[3] q;
h q[0];
h q[1];
cz q[0], q[1];
ry(1.3089969389957472) q[1];
cz q[1], q[2];
ry(-1.2309594173407747) q[2];
cz q[1], q[2];
ry(1.5707963267948966) q[0];
z q[0];
z q[1];
z q[2];
ry(-1.3089969389957472) q[1];
cz q[0], q[1];
h q[1];
h q[0];
