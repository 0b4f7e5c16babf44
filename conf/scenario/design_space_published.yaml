# closurecast venues: design_space with the paper's age shares (Table 2) and past R0 (Table 6).
defaults:
  - design_space
  - _self_

studies:
  california:
    groups:
      preschool: {share: 0.071}
      teen: {share: 0.153}
      adult: {share: 0.620}
      senior: {share: 0.156}
    past: {no_distancing: {r0: 1.83}, strict: {r0: 1.03}}

  georgia:
    groups:
      preschool: {share: 0.075}
      teen: {share: 0.163}
      adult: {share: 0.623}
      senior: {share: 0.139}
    past: {no_distancing: {r0: 2.37}, strict: {r0: 0.72}}
