# Does a decoder spell faster than a fixed number of sequences? Seven users calibrated on three words, and then
# spelled three of their own, mostly in Spanish (Yanez-Suarez et al. 2011; epochs as published by Kha Vo).
# The language needs bcichain's extra `language`.
version: 1
title: Decoders for seven Akimpech users
data: ../../../shared/recordings  # or pass --data
subjects:
  a11: [akimpech/a11_train*.dat, akimpech/a11_test*.dat]
  a13: [akimpech/a13_train*.dat, akimpech/a13_test*.dat]
  a15: [akimpech/a15_train*.dat, akimpech/a15_test*.dat]
  a17: [akimpech/a17_train*.dat, akimpech/a17_test*.dat]
  a19: [akimpech/a19_train*.dat, akimpech/a19_test*.dat]
  a21: [akimpech/a21_train*.dat, akimpech/a21_test*.dat]
  a23: [akimpech/a23_train*.dat, akimpech/a23_test*.dat]
protocol: first-session
methods: default
decoders:
  stopping only: {target-error: 5%, adapt: false}
  spanish: {target-error: 5%, language: es}
  no calibration: {target-error: 5%, language: es, calibrate: false, pool: true}
