# %% [markdown]
# # Binary outcomes, counts and amounts
#
# ## A binary outcome
#
# The Wisconsin breast cancer data (Wolberg, Street and Mangasarian), which scikit-learn ships,
# describe cell nuclei from 569 biopsies. y may hold any two labels. The later one in sort order
# is the event: here, "malignant".

# %%
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from sklearn.datasets import load_breast_cancer
from sklearn.model_selection import train_test_split

import relgam

x, benign = load_breast_cancer(return_X_y=True, as_frame=True)
y = benign.map({0: "malignant", 1: "benign"})
x, x_test, y, y_test = train_test_split(x, y, stratify=y, random_state=0)

cvfit = relgam.cv_rgam(x, y, family="binomial", nl_maker="auto", random_state=0)
print(cvfit, cvfit.contrasts(), sep="\n\n")
cvfit.plot_effects()
plt.show()

# %% [markdown]
# The terms add up to the log odds. `type="response"` gives the event's probability, and
# `type="class"` your own labels. To choose lambda by another score, pass `type_measure="auc"`
# or `"class"`. For grouped data, y can be a frame of `successes` and `trials`.

# %%
print(cvfit.predict(x_test[:4], type="response").round(3))
print(
    pd.crosstab(
        y_test.to_numpy(),
        cvfit.predict(x_test, type="class"),
        rownames=["true"],
        colnames=["predicted"],
    )
)

# %% [markdown]
# ## Counts with exposure
#
# In these simulated motor policies, claims are commoner for the young and the old, for powerful
# cars, and in cities. A policy that ran twice as long has twice the claims, so the log of its
# duration enters as an offset. The text column needs no encoding.

# %%
rng = np.random.default_rng(0)
policies = pd.DataFrame(
    {
        "age": rng.uniform(18, 85, 5000),
        "power": rng.gamma(9, 10, 5000),
        "area": rng.choice(["city", "town", "country"], 5000),
        "height": rng.normal(172, 9, 5000),
    }
)
years = rng.uniform(0.2, 5, 5000)
log_rate = -2.4 + ((policies.age - 52) / 30) ** 2 + policies.power / 120
claims = rng.poisson(years * np.exp(log_rate + 0.5 * (policies.area == "city")))

options = {"offset": np.log(years), "nl_maker": "auto", "nfolds": 5, "random_state": 0}
cvfit = relgam.cv_rgam(policies, claims, family="poisson", **options)
print(cvfit.contrasts("lambda_min", {"age": (50, 20, 80)}))
cvfit.plot_effects(which=["age", "power", "area"])
plt.show()

# %% [markdown]
# A fit with an offset needs one to predict. `newoffset=0` gives claims per year.

# %%
drivers = pd.DataFrame({"age": [20, 50], "power": 90, "area": "city", "height": 170})
print(cvfit.predict(drivers, type="response", newoffset=0).round(2))
print(cvfit.predict(drivers, type="response", newoffset=np.log([3, 3])).round(2))

# %% [markdown]
# ## Over-dispersed counts
#
# If drivers differ in ways that the table does not show, counts vary more than Poisson's, and
# `print` says so. The negative binomial estimates by how much; the true theta here is 1.5.

# %%
claims = rng.poisson(years * np.exp(log_rate) * rng.gamma(1.5, 1 / 1.5, 5000))
print(str(relgam.cv_rgam(policies, claims, family="poisson", **options)).splitlines()[1])
print(f"theta {relgam.cv_rgam(policies, claims, family='negative_binomial', **options).theta:.2f}")

# %% [markdown]
# ## Amounts
#
# Most policies cost nothing, and a few cost a lot. The Tweedie family takes such amounts, with a
# log link, so that predictions are positive and effects are ratios. For amounts that are never 0,
# such as prices, use `family="gamma"`.

# %%
cost = rng.gamma(2 * claims, 5 * policies.power)
cvfit = relgam.cv_rgam(policies, cost, family=relgam.Tweedie(power=1.4), **options)
print(cvfit.contrasts("lambda_min", {"age": (50, 20, 80)}))
print(cvfit.predict(drivers, "lambda_min", "response", newoffset=0).round())
