defaults:
  - im_mpc
  - _self_

tightening: facet
