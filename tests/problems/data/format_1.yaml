# A stored plant of format 1. Every later release must open this file, so never edit it.
format: 1
name: stored cart
A:
  - [1, 0.5]
  - [0, 0.75]
dA: [0 0.01; 0 2e-2]
B_min: [0, 0.375]
B_max: [0.25, 0.625]
w_max: [0, 1e-3]
x_max: [5, inf]
x_min: [-4, -2]
state_A: [[1, 1]]
state_b: [6]
u_max: 2
u_min: -1
input_A: [[2]]
input_b: [3]
K: [-.5, -1]
terminal_A: [1 0; 0 1; -1 0; 0 -1]
terminal_b: [0.5, 0.25, 0.5, 0.25]
Q: [2, 1]
R: 0.1
x0: [3, -1]
horizon: 7
