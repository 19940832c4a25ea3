# Table II of Wang et al. 2009: nine time windows on data set III of BCI Competition II.
# Settings that the paper states are fixed, and the others are searched. See docs/wang.md.
title: Wang et al. 2009, Table II
data: ../../../shared/recordings

subjects:
  III:
    competition: competition2_iii/BCIcomp2dataset3.mat

pipelines:
  band power:
    features:
      band-power:
        channels: [C3, C4]
        band: [10, 12]
        order: 3
        backward: true
        window:
          - {start: 560, length: 16}
          - {start: 607, length: 29}
          - {start: 550, length: 39}
          - {start: 557, length: 22}
          - {start: 563, length: 29}
          - {start: 547, length: 32}
          - {start: 551, length: 7}
          - {start: 553, length: 7}
          - {start: 554, length: 31}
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
      lda: [85.00, 82.14, 82.86, 82.14, 82.14, 82.86, 81.43, 83.57, 82.86]
      qda: [78.57, 83.57, 76.43, 77.86, 77.14, 75.51, 77.86, 77.86, 77.14]
      kfd: [81.43, 80.71, 84.29, 80.00, 80.00, 82.14, 80.00, 80.00, 80.00]
      linear-svm: [83.57, 81.43, 82.86, 85.00, 83.57, 82.86, 82.14, 81.43, 81.43]
      gaussian-svm: [84.29, 81.43, 82.86, 82.86, 85.71, 82.86, 81.43, 83.57, 83.57]
      mlp: [79.29, 80.00, 83.57, 81.43, 81.43, 85.71, 81.43, 84.29, 79.29]
      lvq: [73.57, 71.43, 75.71, 78.57, 75.71, 70.71, 83.57, 72.86, 70.71]
      knn: [80.00, 78.57, 82.14, 83.57, 84.29, 83.57, 82.86, 87.14, 82.86]
      tree: [84.29, 78.57, 81.43, 81.43, 80.71, 78.57, 77.14, 82.86, 86.43]
