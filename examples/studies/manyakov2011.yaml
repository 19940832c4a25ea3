# Manyakov et al. 2011, "Comparison of linear classification methods for P300 brain-computer interface on
# disabled subjects", BIOSIGNALS 2011, 328. Five linear classifiers after a zero-phase band-pass, trained on
# averages of k responses and tested on every combination of k sequences.
version: 1
title: Linear classifiers, after Manyakov et al. 2011
data: ../../../shared/recordings  # or pass --data; docs/papers.md says where the recordings come from
subjects:
  s4: {sessions: [guger/s4_train.dat, guger/s4_test.dat]}
  s5: {sessions: [guger/s5_train.dat, guger/s5_test.dat]}
  s6: {sessions: [guger/s6_train.dat, guger/s6_test.dat]}
  s8: {sessions: [guger/s8_train.dat, guger/s8_test.dat]}
  iib:
    sessions:
      - competition2_iib/AAS010R*.mat
      - competition2_iib/AAS011R01.mat
      - {file: competition2_iib/AAS012R03.mat, text: HAM}
    channels: [Cz, CPz, P1, Pz, P2, PO3, POz, PO4]
protocol: first-session
methods: [fld, swlda, blda, lssvm, mi]
zero-phase: [0.5, 15]  # offline only
window: [100, 750]
rate: 40  # the paper keeps every 25th sample of 1000 Hz
subsample: true
zscore: true
average: sequences
combinations: true
tests: friedman
