# Filter-bank CSP with shrinkage LDA on the data of Wang et al. 2009. Before a key press, slow
# potentials tell the hands apart too, so data set IV adds mean amplitudes.
# wang_choices.yaml chose the bands and windows on the training trials.
title: A modern pipeline on the data of Wang et al. 2009
data: ../../../shared/recordings

subjects:
  III:
    competition: competition2_iii/BCIcomp2dataset3.mat
  IV:
    competition: competition2_iv/sp1s_aa.mat
    test-labels: competition2_iv/labels_data_set_iv.txt

methods:
  - lda: {shrinkage: auto}

pipelines:
  filter-bank CSP:
    subjects: III
    features:
      filter-bank-csp:
        bands: [[8, 13], [16, 26]]
        window: {start: 3.5s, length: 2.5s}
        filters: 2

  CSP and slow potentials:
    subjects: IV
    features:
      filter-bank-csp:
        bands: [[10, 33]]
        window: {start: 19, length: 32}
        filters: 2
      mean-amplitude:
        window: {start: 41, length: 10}
        baseline: {start: 1, length: 10}
