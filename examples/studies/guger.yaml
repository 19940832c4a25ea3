# Which method should each of four users have? Train on their first run, and test on the second.
version: 1
title: Four users of Guger et al. 2009
data: ../../../shared/recordings  # or pass --data; docs/papers.md says where the recordings come from
subjects:
  s4: {sessions: [guger/s4_train.dat, guger/s4_test.dat]}
  s5: {sessions: [guger/s5_train.dat, guger/s5_test.dat]}
  s6: {sessions: [guger/s6_train.dat, guger/s6_test.dat]}
  s8: {sessions: [guger/s8_train.dat, guger/s8_test.dat]}
protocol: first-session
methods: [swlda, blda, toeplitz, matched]
combinations: true
write-prm: true
