# How the details that Wang et al. 2009 leave open, and the modern pipeline, were chosen.
# No test trial is scored. In each table the variant with the best mean was taken.
title: Choices for Wang et al. 2009, on training trials alone
data: ../../../shared/recordings
protocol: training-only

subjects:
  III:
    competition: competition2_iii/BCIcomp2dataset3.mat
  IV:
    competition: competition2_iv/sp1s_aa.mat

methods: [{lda: {shrinkage: 0}}, {knn: {k: 11}}]

pipelines:
  band power:
    subjects: III
    features:
      band-power:
        window: {start: 560, length: 15}
        order: [1, 2, 3, 4, 5, 6]
        zero-phase: [false, true]
        backward: [false, true]

  readiness potential:
    subjects: IV
    features:
      readiness-potential:
        window: {start: 43, length: 7}
        order: [2, 4]
        activity: [trials, evoked]

  modern imagery:
    subjects: III
    methods: {lda: {shrinkage: auto}}
    features:
      filter-bank-csp:
        bands:
          - [[8, 30]]
          - [[8, 13], [16, 26]]
          - [[8, 12], [12, 16], [16, 20], [20, 24], [24, 28]]
        window:
          - {start: 3.5s, length: 1.5s}
          - {start: 3.5s, length: 2.5s}
          - {start: 3.5s, length: 3.5s}
          - {start: 4s, length: 2s}
          - {start: 4s, length: 3s}

  modern movement:
    subjects: IV
    methods: {lda: {shrinkage: auto}}
    features:
      filter-bank-csp:
        window: {start: 19, length: 32}
        bands:
          - [[10, 33]]
          - [[8, 13], [16, 26]]
        filters: [2, 6]
      mean-amplitude:
        baseline: [none, {start: 1, length: 10}]
        window: [{start: 41, length: 10}, {start: 46, length: 5}]
