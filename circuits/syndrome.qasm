// Reads 0 for odd parity (P0) and 1 for even (P1).
OPENQASM 3.0;
include "stdgates.inc";
bit[1] syndrome;
qubit[4] q;
x q[3];
cx q[2], q[1];
cx q[1], q[0];
cx q[0], q[3];
cx q[1], q[0];
cx q[2], q[1];
syndrome[0] = measure q[3];
