# Table III of Wang et al. 2009: nine time windows on data set IV of BCI Competition II.
# Settings that the paper states are fixed, and the others are searched. See docs/wang.md.
title: Wang et al. 2009, Table III
data: ../../../shared/recordings

subjects:
  IV:
    competition: competition2_iv/sp1s_aa.mat
    test-labels: competition2_iv/labels_data_set_iv.txt

pipelines:
  readiness potential:
    features:
      readiness-potential:
        cutoff: 7
        order: 4
        activity: evoked
        window:
          - {start: 42, length: 8}
          - {start: 46, length: 5}
          - {start: 45, length: 5}
          - {start: 44, length: 5}
          - {start: 43, length: 5}
          - {start: 43, length: 4}
          - {start: 45, length: 6}
          - {start: 44, length: 7}
          - {start: 43, length: 7}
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
      lda: [87, 79, 82, 81, 82, 80, 79, 83, 84]
      qda: [79, 83, 79, 82, 77, 76, 78, 82, 80]
      kfd: [78, 81, 85, 84, 82, 83, 81, 83, 81]
      linear-svm: [83, 81, 82, 86, 84, 83, 82, 82, 82]
      gaussian-svm: [85, 82, 83, 85, 87, 84, 83, 82, 83]
      mlp: [78, 80, 77, 81, 81, 83, 76, 78, 81]
      lvq: [75, 81, 80, 77, 75, 73, 84, 82, 83]
      knn: [80, 83, 82, 81, 83, 82, 84, 86, 82]
      tree: [80, 81, 83, 81, 82, 82, 81, 82, 86]
