// The OK method: Okamura and Kitakado (2011), Appendices B to E.
functions {
#include parts/functions.stan
}
data {
#include parts/data.stan
  int at_log_psi0;

  // The school size experiment: each pair of a true and a recorded size that occurs, and how often.
  int n_pairs;
  row_vector[n_pairs] pair_true_size;
  matrix[z_max, n_pairs] pair_recorded;  // 1 in the row of the recorded size, and else 0
  row_vector[n_pairs] pair_count;
}
transformed data {
#include parts/transformed_data.stan
}
parameters {
  vector[n_free] free;
}
transformed parameters {
#include parts/coefficients.stan
}
model {
  if (fitting) {
#include parts/ok2011_sizes.stan
#include parts/links.stan
#include parts/target.stan
    if (n_pairs) {  // the paper prints no form for this: we take each guess to follow D.2
      target += dot_product(pair_count, log(rep_row_vector(1, z_max) * (
        pair_recorded .* recorded_size_pmf(z, pair_true_size, psi0, coefficient[at_size_error]))));
    }
  } else {
    target += std_normal_lpdf(free);  // unused: only the generated quantities are asked for
  }
}
generated quantities {
#include parts/outputs.stan
  if (!fitting) {
#include parts/ok2011_sizes.stan
#include parts/links.stan
#include parts/generate.stan
  }
}
