description: Invented species and rates, with every form that the importer writes.
units: {length: cm, quantity: mol, activation-energy: cal/mol}
phases:
- name: gas
  thermo: ideal-gas
  kinetics: gas
  skip-undeclared-third-bodies: true
species:
- name: C
  composition: {C: 1}
  thermo: &light
    model: NASA7
    temperature-ranges: [200, 1000, 4000]
    data:
    - [2.5, 0, 0, 0, 0, 9000, 3]
    - [2.5, 0, 0, 0, 0, 9000, 3]
- {name: T, composition: {C: 1}, thermo: *light}
- name: C2(S)
  composition: {C: 2}
  thermo:
    model: NASA9
    temperature-ranges: [200, 1000, 2000, 4000]
    data:
    - [900, -20, 3.5, 1.0e-3, -1.0e-7, 1.0e-11, -1.0e-15, 4000, 2]
    - [900, -20, 3.501, 1.0e-3, -1.0e-7, 1.0e-11, -1.0e-15, 4000, 2]
    - [900, -20, 3.502, 1.0e-3, -1.0e-7, 1.0e-11, -1.0e-15, 4000, 2]
- name: C2_S
  composition: {C: 2}
  thermo: &heavy
    model: NASA7
    temperature-ranges: [200, 4000]
    data:
    - [3.2, 1.0e-3, -1.0e-7, 0, 0, 5000, 4]
- {name: c_C, composition: {C: 3}, thermo: *heavy}
- {name: "1,3-C4", composition: {C: 4}, thermo: *heavy}
- {name: AR, composition: {Ar: 1}, thermo: *light}
reactions:
- equation: 2 C (+M) <=> C2(S) (+M)
  type: falloff
  low-P-rate-constant: {A: 1.0e+17, b: -1, Ea: 0}
  high-P-rate-constant: {A: 1.0e+9, b: 0, Ea: 300}
  efficiencies: {AR: 0.5, C2_S: 3, XE: 9}
- equation: C + T (+AR) <=> C2_S (+AR)
  type: falloff
  low-P-rate-constant: {A: 1.0e+17, b: -1, Ea: 0}
  high-P-rate-constant: {A: 1.0e+9, b: 0, Ea: 0}
  Troe: {A: 0.6, T3: 200, T1: 1500}
- equation: C2(S) <=> C2_S
  type: pressure-dependent-Arrhenius
  rate-constants:
  - {P: 0.5 atm, A: 1.0e+4, b: 0.2, Ea: 4000}
  - {P: 1 atm, A: 5.0e+4, b: 0, Ea: 3000}
  - {P: 1 atm, A: -1.0e+4, b: 0, Ea: 3500}
  - {P: 4 atm, A: 1.0e+5, b: 0.1, Ea: 5000}
- equation: C + C2_S + AR <=> c_C + AR
  rate-constant: {A: 1.0e+14, b: 0, Ea: 1000}
- equation: 1,3-C4 => 1.5 C2_S + T
  rate-constant: {A: 1.0e+7, b: 0, Ea: 8000}
  orders: {"1,3-C4": 0.7, C: 0.6, AR: -0.2}
  nonreactant-orders: true
  negative-orders: true
- equation: C + c_C <=> 1,3-C4
  rate-constant: {A: 1.0e+9, b: 0, Ea: 0}
  duplicate: true
- equation: C + c_C <=> 1,3-C4
  rate-constant: {A: -1.0e+8, b: 0.1, Ea: -200}
  duplicate: true
  negative-A: true
- equation: C + M <=> T + M
  type: three-body
  rate-constant: {A: 1.0e+9, b: 0, Ea: 500}
  default-efficiency: 0.4
  efficiencies: {AR: 2}
