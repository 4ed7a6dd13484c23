# Rebuilds the papers' tables and figures, and a regional projection, in results/. Run `make` here, or `make examples` at the root.
# mdmcli replaces a file only on success, so a failed step leaves nothing that looks up to date.

MDMCLI ?= mdmcli
OUT ?= results
DATA := ../sample_data
SPECS := ../configs

all: $(addprefix $(OUT)/, melanoma.csv aalen-efficiencies.csv gill-table-2.csv gill-exposures.csv \
	danish-incidence.csv danish-rates.csv pustulosis-test.csv regions-2075.csv)

$(OUT):
	mkdir -p $@

# `check` guards an analysis: if the data have errors, make stops here.
$(OUT)/melanoma-check.txt: $(DATA)/melanoma.csv $(SPECS)/melanoma.yaml | $(OUT)
	$(MDMCLI) check $< -s $(SPECS)/melanoma.yaml --strict -o $@

$(OUT)/melanoma.csv: $(DATA)/melanoma.csv $(OUT)/melanoma-check.txt
	$(MDMCLI) estimate $< -s $(SPECS)/melanoma.yaml --by ulcer --strict -o $@ --plot $(@:.csv=.pdf)

# Aalen (1978), Table 1: the column `efficiency` of the state `studied`. The paper's values are limits for large
# samples, so this simulates 100,000 lives for each a and b, and comes within about 0.02 of them.
$(OUT)/aalen-efficiencies.csv: $(DATA)/aalen-forces.csv $(SPECS)/aalen.yaml | $(OUT)
	$(MDMCLI) simulate $< -s $(SPECS)/aalen.yaml --by a,b --size 100000 --end 3 --step 0.001 \
	| $(MDMCLI) partial - -s $(SPECS)/aalen.yaml --by a,b --remove removed --method constant --at 0.5,1,2,3 -o $@

# Gill (1985), Table 2: the exact solution, with the approximate and the actuarial one beside it.
GILL = $(MDMCLI) aggregate-solve $< -s $(SPECS)/us-women.yaml --initial $(DATA)/us-women-initial.csv -o $@

$(OUT)/gill-table-2.csv: $(DATA)/us-women.csv $(SPECS)/us-women.yaml $(DATA)/us-women-initial.csv | $(OUT)
	$(GILL) --quantity probability --plot $(@:.csv=.pdf)

$(OUT)/gill-exposures.csv: $(DATA)/us-women.csv $(SPECS)/us-women.yaml $(DATA)/us-women-initial.csv | $(OUT)
	$(GILL) --quantity exposure

# Borgan and Ramlau-Hansen (1985), Table 1 and Figures 2 and 3.
DANISH = $(MDMCLI) incidence $< -s $(SPECS)/first-marriage.yaml --initial single=32542 -o $@ --plot $(@:.csv=.pdf)

$(OUT)/danish-incidence.csv: $(DATA)/danish-women.csv $(SPECS)/first-marriage.yaml | $(OUT)
	$(DANISH)

$(OUT)/danish-rates.csv: $(DATA)/danish-women.csv $(SPECS)/first-marriage.yaml | $(OUT)
	$(DANISH) --quantity rate

# Borgan and Gill (1982), section 5: z = 2.45, and Figure 3.
$(OUT)/pustulosis-test.csv: $(DATA)/pustulosis.csv $(SPECS)/menopause.yaml $(DATA)/menopause.csv | $(OUT)
	$(MDMCLI) case-control $< -s $(SPECS)/menopause.yaml --prevalence $(DATA)/menopause.csv --cases 66 \
	--quantity test -o $@ --plot $(OUT)/pustulosis.pdf

# From a year's moves between three simulated regions, by sex and age, to their people in fifty years.
$(OUT)/region-rates.csv: $(DATA)/regions/moves.csv $(DATA)/regions/people.csv $(SPECS)/regions.yaml | $(OUT)
	$(MDMCLI) aggregate-solve $< -s $(SPECS)/regions.yaml --initial $(DATA)/regions/people.csv --by sex,age -o $@

$(OUT)/regions-2075.csv: $(DATA)/regions/people.csv $(OUT)/region-rates.csv $(DATA)/fertility-variants.csv
	$(MDMCLI) project $< -s $(SPECS)/regions.yaml --rates $(OUT)/region-rates.csv --start 2025 --to 2075 \
	--fertility $(DATA)/fertility-variants.csv --where variant=medium --quantity population --strict -o $@ --plot $(@:.csv=.pdf)

.PHONY: all
