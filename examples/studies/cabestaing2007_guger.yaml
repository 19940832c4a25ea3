# The half of Cabestaing et al. 2007 that the eight channels of the Guger recordings allow: decimation.
version: 1
title: Decimation, after Cabestaing et al. 2007
data: ../../../shared/recordings  # or pass --data; docs/papers.md says where the recordings come from
subjects:
  s4: {sessions: [guger/s4_train.dat, guger/s4_test.dat]}
  s5: {sessions: [guger/s5_train.dat, guger/s5_test.dat]}
  s6: {sessions: [guger/s6_train.dat, guger/s6_test.dat]}
  s8: {sessions: [guger/s8_train.dat, guger/s8_test.dat]}
protocol: first-session
methods: pcm
zscore: true  # the channels differ in gain, and the largest would rule
window: [0, 800]
decimation: [1, 12]
tests: none
