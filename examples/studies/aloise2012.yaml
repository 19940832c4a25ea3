# Aloise et al. 2012, "A comparison of classification techniques for a gaze-independent P300-based
# brain-computer interface", J. Neural Eng. 9, 045012. Five classifiers by seven decimations, leaving one
# word out, and each subject's own best against the general best.
version: 1
title: Classifiers and decimations, after Aloise et al. 2012
data: ../../../shared/recordings  # or pass --data; docs/papers.md says where the recordings come from
# The paper's GeoSpell flashes 12 groups of six. For such runs, name their targets: layout: groups.txt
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
    channels: [Fz, Cz, Pz, Oz, P3, P4, PO7, PO8]
protocol: leave-one-word-out
methods:
  - fld
  - swlda
  - blda
  - lssvm  # the paper's linear SVM is fitted by least squares
  - gsvm   # for the paper's search of C and the kernel's width: {method: gsvm, options: {search: true}}
window: [0, 800]
decimation: [3, 4, 8, 12, 16, 20, 24]
choose-by: symbol-rate
tests: [anova, mann-whitney]
