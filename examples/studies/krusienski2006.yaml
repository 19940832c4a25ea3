# Krusienski et al. 2006, "A comparison of classification techniques for the P300 Speller",
# J. Neural Eng. 3, 299. Five classifiers, trained on the first session or on the previous one.
version: 1
title: Five classifiers, after Krusienski et al. 2006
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
    channels: [Fz, Cz, P3, Pz, P4, PO7, Oz, PO8]
protocol: [first-session, previous-session]
methods:
  - {method: pcm, zscore: true}  # the Guger channels differ in gain, and the largest would rule
  - fld
  - {method: swlda, options: {p_enter: 0.10, p_remove: 0.15, max_features: 60}}
  - {method: lsvm, options: {C: 10}}
  - {method: gsvm, options: {C: 10, sigma_squared: 1000}}
window: [0, 800]
decimation: 12
tests: anova
