// The OK method of Okamura and Kitakado (2009). It differs from that of 2011 in its school sizes.
functions {
#include parts/functions.stan
}
data {
#include parts/data.stan
  matrix[n_groups, n_phi1] X_phi1;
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
#include parts/ok2009_sizes.stan
#include parts/links.stan
#include parts/target.stan
  } else {
    target += std_normal_lpdf(free);  // unused: only the generated quantities are asked for
  }
}
generated quantities {
#include parts/outputs.stan
  if (!fitting) {
#include parts/ok2009_sizes.stan
#include parts/links.stan
#include parts/generate.stan
  }
}
