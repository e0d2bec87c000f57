format: 2
name: stored oven
description: A heater warms a wall, and the wall the air.
states: [wall (°C), air (°C)]
inputs: [power (W)]
time: continuous
dt: 10
parameters: {loss: [0.0018, 0.0022], k: 0.01}
A: [[-k, k], [k, -k - loss]]
dA: [[1%, 0], [0, 0]]
B: [0.001, 0]
E: [0, 1]
w_max: 0.001
offset: [0, 20*loss]
x_ref: [80, 70]
x_min: 20
x_max: [130, 100]
u_min: 0
u_max: 400
du_max: 80
C: [1, -1]
D: 0.01
y_max: 35
y_min: -.inf
x0: [60, 55]
horizon: 25
