version: 1
unit: uT
sensors:
- name: left
  position: [0.0, 0.15, 0.1]
  rpy: [0.02, -0.01, 0.005]
  gain: [0.99, 1.01, 1.0]
  background: [-3.5, 0.25, 0.0]
  delay: 0.15
- name: right
  position: [0.0, -0.15, 0.1]
  rpy: [0.0, 0.0, 0.0]
  gain: [1.0, 1.0, 1.0]
  delay: 0.0
