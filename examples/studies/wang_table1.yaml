# Table I of Wang et al. 2009: nine classifiers on data sets III and IV of BCI Competition II.
# Settings that the paper states are fixed, and the others are searched. See docs/wang.md.
title: Wang et al. 2009, Table I
data: ../../../shared/recordings

subjects:
  III:
    competition: competition2_iii/BCIcomp2dataset3.mat
  IV:
    competition: competition2_iv/sp1s_aa.mat
    test-labels: competition2_iv/labels_data_set_iv.txt

pipelines:
  band power:
    subjects: III
    features:
      band-power:
        channels: [C3, C4]
        band: [10, 12]
        order: 3
        backward: true
        window: {start: 560, length: 15}
    methods:
      - lda: {shrinkage: 0}
      - qda: {shrinkage: 0}
      - kfd
      - linear-svm
      - gaussian-svm
      - mlp: {hidden: 8}
      - lvq: {prototypes: 6}
      - knn: {k: 11}
      - tree
    published:
      lda: 82.86
      qda: 78.57
      kfd: 80.71
      linear-svm: 82.86
      gaussian-svm: 84.29
      mlp: 80.71
      lvq: 77.86
      knn: 84.29
      tree: 82.14

  readiness potential:
    subjects: IV
    features:
      readiness-potential:
        cutoff: 7
        order: 4
        activity: evoked
        window: {start: 43, length: 7}
    methods:
      - lda: {shrinkage: 0}
      - qda  # Its shrinkage is searched: without any, these 14 smooth samples are singular.
      - kfd
      - linear-svm
      - gaussian-svm
      - mlp: {hidden: 8}
      - lvq: {prototypes: 6}
      - knn: {k: 11}
      - tree
    published:
      lda: 84
      qda: 79
      kfd: 81
      linear-svm: 82
      gaussian-svm: 84
      mlp: 81
      lvq: 80
      knn: 83
      tree: 86
