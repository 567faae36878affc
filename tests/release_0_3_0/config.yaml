fit: {folds: 2, bootstrap: 5}
validation: {cases: [d], effort: 0.3}
refinement: {penalties: [0.1], rounds: 1, folds: 2}
prior: {effort: 0.1}
injections: {snr: [10], effort: 0.1}
