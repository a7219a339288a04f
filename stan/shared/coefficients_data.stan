// The data that every program begins with.
int<lower=0, upper=1> fitting;  // 1: sum the likelihood. 0: generate quantities instead
int n_shards;                   // how many threads could share that sum

// Coefficients: theta = origin + basis * free, which standardises some and fixes others.
int n_theta, n_free, n_positive;
vector[n_theta] origin;
matrix[n_theta, n_free] basis;
array[n_positive] int at_positive;  // where theta is the log of the coefficient

// Normal priors: the weak ones on linear combinations of theta, and the user's on coefficients.
int n_priors, n_chosen;
matrix[n_priors, n_theta] prior_rows;
vector[n_priors] prior_mean, prior_sd;
array[n_chosen] int at_chosen;
vector[n_chosen] chosen_mean, chosen_sd;
vector[n_chosen] chosen_positive;  // 1 where theta is the log, so that the prior has a Jacobian
