# The model as rt.live published it. Its R_t moves about five days before an order does.
defaults:
  - instantaneous
  - _self_

form: rtlive
dispersion: 6
dispersion_log_sd: 0.167
weekday_effects: false
clean: false
