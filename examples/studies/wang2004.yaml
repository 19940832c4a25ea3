# The three features with which Wang et al. 2004 won on data set IV, for the nine classifiers of Table I.
# wang2004_choices.yaml chose `activity` and `subtract` on the training trials. See docs/wang.md.
title: The features of Wang et al. 2004
data: ../../../shared/recordings

subjects:
  IV:
    competition: competition2_iv/sp1s_aa.mat
    test-labels: competition2_iv/labels_data_set_iv.txt

methods:  # with the settings of wang_table1.yaml
  - lda: {shrinkage: 0}
  - qda
  - kfd
  - linear-svm
  - gaussian-svm
  - mlp: {hidden: 8}
  - lvq: {prototypes: 6}
  - knn: {k: 11}
  - tree

pipelines:
  three features:
    features:
      readiness-potential:
        window: {start: 44, length: 4}
        activity: evoked
        fisher: true
      desynchronisation:
        window: {start: 19, length: 32}
        fisher: true
      mean-amplitude:
        channels: [Fz, F2, FC1, FCz, FC2, FC4, FC6, C1, Cz, C2, C4, C6, CP1, CPz, CP2, CP4, CP6, O1, O2]
        cutoff: 7
        baseline: {start: 1, length: 8}
        window: {start: 41, length: 10}
        subtract: true
        fisher: true
