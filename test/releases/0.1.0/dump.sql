SET statement_timeout = 0;
SET lock_timeout = 0;
SET idle_in_transaction_session_timeout = 0;
SET client_encoding = 'UTF8';
SET standard_conforming_strings = on;
SELECT pg_catalog.set_config('search_path', '', false);
SET check_function_bodies = false;
SET xmloption = content;
SET client_min_messages = warning;
SET row_security = off;
CREATE EXTENSION IF NOT EXISTS ucdb WITH SCHEMA public;
COMMENT ON EXTENSION ucdb IS 'uncertain tables: or-sets, constraints, and probabilities given the constraints';
CREATE TYPE public.size AS ENUM (
    'small',
    'large'
);
CREATE TYPE public.size_set AS (
	vals public.size[],
	probs double precision[]
);
CREATE FUNCTION public.is_light(kg bigint) RETURNS boolean
    LANGUAGE sql IMMUTABLE
    RETURN (kg < 90);
CREATE VIEW public.bound_for AS
 SELECT answer.id,
    answer.dest,
    answer.probability
   FROM public.ucdb_query('SELECT id, dest FROM cargo'::text) answer(id integer, dest text, probability double precision);
SET default_tablespace = '';
SET default_table_access_method = heap;
CREATE TABLE public.cargo (
    id integer NOT NULL,
    ship integer,
    dest public.orset,
    berth public.orset_int,
    kg public.orset_int
);
CREATE TABLE public.cargo_approx (
    id integer NOT NULL,
    ship integer,
    dest public.orset,
    berth public.orset_int,
    kg public.orset_int,
    ucdb_row smallint NOT NULL,
    ucdb_weight double precision
);
CREATE TABLE public.cargo_best (
    id integer NOT NULL,
    ship integer,
    dest text,
    berth bigint,
    kg bigint
);
CREATE TABLE public.cells (
    id integer NOT NULL,
    a public.orset,
    b public.orset_int,
    c public.orset_numeric,
    d public.orset_bool,
    e public.orset_date,
    f public.orset_timestamptz,
    g public.orset_record,
    h public.size_set
);
CREATE VIEW public.chances AS
 SELECT ucdb_marginals.row_key,
    ucdb_marginals.column_name,
    ucdb_marginals.value,
    ucdb_marginals.prior,
    ucdb_marginals.posterior,
    ucdb_marginals.std_error
   FROM public.ucdb_marginals('public.cargo'::regclass) ucdb_marginals(row_key, column_name, value, prior, posterior, std_error);
CREATE VIEW public.listed AS
 SELECT ucdb_constraints.relation,
    ucdb_constraints.name,
    ucdb_constraints.level,
    ucdb_constraints.kind,
    ucdb_constraints.definition,
    ucdb_constraints.only_where,
    ucdb_constraints.confidence
   FROM public.ucdb_constraints;
CREATE TABLE public.port (
    code text NOT NULL
);
CREATE TABLE public.town (
    id integer NOT NULL,
    code text NOT NULL,
    zip integer,
    city public.orset
);
CREATE TABLE public.town_approx (
    id integer NOT NULL,
    code text NOT NULL,
    zip integer,
    city public.orset,
    ucdb_row smallint NOT NULL,
    ucdb_weight double precision
);
COPY public.cargo (id, ship, dest, berth, kg) FROM stdin;
1	1	{oslo:0.6, riga:0.3, rome:0.1}	{1:0.55, 2:0.45}	{10:0.7, 95:0.3}
2	1	{riga:0.8, oslo:0.2}	{1:0.65, 3:0.35}	{60:0.6, 20:0.4}
3	2	{cork:0.9, riga:0.1}	{4:0.8, 3:0.2}	{70:0.85, 5:0.15}
\.
COPY public.cargo_approx (id, ship, dest, berth, kg, ucdb_row, ucdb_weight) FROM stdin;
1	1	{riga:0.6666666666666666, oslo:0.3333333333333333}	{2:0.5840653794110698, 1:0.41593462058893027}	10	1	1
2	1	{riga:0.6666666666666666, oslo:0.33333333333333337}	{3:0.7562447647071459, 1:0.24375523529285423}	{20:0.7692307692307693, 60:0.2307692307692307}	1	1
3	2	{cork:0.9, riga:0.1}	{4:0.7783500504735926, 3:0.22164994952640737}	{70:0.8525741532249403, 5:0.14742584677505965}	1	1
\.
COPY public.cargo_best (id, ship, dest, berth, kg) FROM stdin;
1	1	riga	1	10
2	1	riga	3	20
3	2	cork	4	70
\.
COPY public.cells (id, a, b, c, d, e, f, g, h) FROM stdin;
1	plain	7	1.50	true	2024-01-15	2024-01-15 10:00:00+00	({x},{1})	({small},{1})
2	{"a, b":0.7, é:0.2, NULL:0.1}	{9007199254740993:0.75, -1:0.25}	{0.000000000000000000000000000001:0.9, 1.0:0.1}	{false:0.6, true:0.3}	{infinity:0.6, 2024-01-15:0.4}	{"2024-01-15 10:00:00.000001+00":0.9, NULL:0.1}	("{x,y}","{0.3,0.7}")	("{small,large}","{0.2,0.8}")
3	\N	\N	\N	\N	\N	\N	\N	\N
\.
COPY public.port (code) FROM stdin;
oslo
riga
cork
\.
COPY public.town (id, code, zip, city) FROM stdin;
-3	c-3	-1	{x:0.697, y:0.2}
-2	c-2	-1	{x:0.698, y:0.2}
-1	c-1	0	{x:0.699, y:0.2}
0	c0	0	{x:0.7, y:0.2}
1	c1	0	{x:0.701, y:0.2}
2	c2	1	{x:0.702, y:0.2}
3	c3	1	{x:0.703, y:0.2}
4	c4	2	{x:0.704, y:0.2}
5	c5	2	{x:0.705, y:0.2}
6	c6	3	{x:0.706, y:0.2}
8	c8	4	{x:0.708, y:0.2}
9	c9	4	{x:0.709, y:0.2}
10	c10	5	{x:0.71, y:0.2}
11	c11	5	{x:0.711, y:0.2}
12	c12	6	{x:0.712, y:0.2}
13	c13	6	{x:0.713, y:0.2}
14	c14	7	{x:0.714, y:0.2}
15	c15	7	{x:0.715, y:0.2}
-4	c-4	-2	y
\.
COPY public.town_approx (id, code, zip, city, ucdb_row, ucdb_weight) FROM stdin;
-4	c-4	-2	{x:0.7767857142857143, y:0.22321428571428575}	1	1
-3	c-3	-1	{x:0.9240274564772292, y:0.0759725435227709}	1	1
-2	c-2	-1	{x:0.9240274564772292, y:0.07597254352277089}	1	1
-1	c-1	0	{x:0.97720793175371, y:0.02279206824628996}	1	1
0	c0	0	{x:0.97720793175371, y:0.022792068246289963}	1	1
1	c1	0	{x:0.97720793175371, y:0.022792068246289963}	1	1
2	c2	1	{x:0.9250242733914895, y:0.07497572660851053}	1	1
3	c3	1	{x:0.9250242733914895, y:0.07497572660851053}	1	1
4	c4	2	{x:0.9254176610978521, y:0.07458233890214801}	1	1
5	c5	2	{x:0.9254176610978521, y:0.07458233890214801}	1	1
6	c6	3	{x:0.9258080431500421, y:0.07419195684995793}	1	1
7	c7	3	{x:0.9258080431500421, y:0.07419195684995791}	1	1
8	c8	4	{x:0.9261954492113984, y:0.07380455078860162}	1	1
9	c9	4	{x:0.9261954492113984, y:0.07380455078860162}	1	1
10	c10	5	{x:0.9265799085919862, y:0.07342009140801382}	1	1
11	c11	5	{x:0.9265799085919861, y:0.07342009140801382}	1	1
12	c12	6	{x:0.9269614502534438, y:0.07303854974655626}	1	1
13	c13	6	{x:0.9269614502534438, y:0.07303854974655627}	1	1
14	c14	7	{x:0.9273401028137546, y:0.07265989718624549}	1	1
15	c15	7	{x:0.9273401028137546, y:0.07265989718624549}	1	1
\.
COPY public.ucdb_change_log (tracker, row_key) FROM stdin;
8067611910830879707	\\xfcffffffffffffffff0103632d34
8067611910830879707	\\x07026337
\.
COPY public.ucdb_constraint_catalog (relation, name, level, kind, definition, only_where, confidence, resolved_definition, resolved_only_where, operator_path, function_path, uses, temporary) FROM stdin;
public.cargo	light	attribute	check	CHECK (is_light(kg))	\N	1	CHECK (public.is_light(kg))	\N	pg_catalog, pg_temp	pg_catalog, public, pg_temp	{"function public.is_light(bigint)","table column public.cargo.kg","table public.cargo"}	f
public.cargo	one_way	relation	dependency	ship -> dest	\N	1	(ship) -> (dest)	\N	pg_catalog, pg_temp	pg_catalog, public, pg_temp	{"table column public.cargo.dest","table column public.cargo.ship","table public.cargo"}	f
public.cargo	own_berth	relation	unique	UNIQUE (berth)	ship = 1	1	UNIQUE (berth)	(ship = 1)	pg_catalog, pg_temp	pg_catalog, public, pg_temp	{"table column public.cargo.berth","table column public.cargo.ship","table public.cargo"}	f
public.cargo	real_port	relation	inclusion	FOREIGN KEY (dest) REFERENCES port	\N	1	FOREIGN KEY (dest) REFERENCES public.port (code)	\N	pg_catalog, pg_temp	pg_catalog, public, pg_temp	{"table column public.cargo.dest","table column public.port.code","table public.cargo","table public.port"}	f
public.cargo	load	relation	aggregate	GROUP BY ship HAVING sum(kg) <= 65	\N	0.8	GROUP BY ship HAVING (sum(kg) <= (65)::numeric)	\N	pg_catalog, pg_temp	pg_catalog, public, pg_temp	{"table column public.cargo.kg","table column public.cargo.ship","table public.cargo"}	f
public.cargo	some_left	relation	set	(SELECT dest FROM cargo) < (TABLE port)	\N	1	(SELECT dest FROM this) < (SELECT code\n   FROM public.port)	\N	pg_catalog, pg_temp	pg_catalog, public, pg_temp	{"table column public.cargo.dest","table column public.port.code","table public.cargo","table public.port"}	f
public.cargo	heavy_last	relation	denial	DENY (t1.berth < t2.berth AND t1.kg > t2.kg)	\N	0.6	DENY (((t1.berth < t2.berth) AND (t1.kg > t2.kg)))	\N	pg_catalog, pg_temp	pg_catalog, public, pg_temp	{"table column public.cargo.berth","table column public.cargo.kg","table public.cargo"}	f
public.town	one_city	relation	dependency	zip -> city	\N	1	(zip) -> (city)	\N	pg_catalog, pg_temp	pg_catalog, public, pg_temp	{"table column public.town.city","table column public.town.zip","table public.town"}	f
\.
COPY public.ucdb_target_catalog (target, source, kind, temporary, tracker, fingerprint, finished_at, strategy, scope, max_rows, min_retained, weights, incremental, estimator, on_conflict, seed, tuples, rows_written, components, values_dropped, conflicts, elapsed, method, log_consistent_mass, log_mass_error, consistent_mass, gamma, consistent_retained, inconsistent_retained, quality, mean_quality) FROM stdin;
public.cargo_approx	public.cargo	approximation	f	\N	\N	2026-12-21 04:30:29.605259+00	lossless	component	1	0	posterior	f	auto	error	0	3	3	2	2	0	00:00:00.022393	exact	-4.4061404317702655	0	0.012202182720000003	81.9525508629656	1	0.61779781728	0.38220218271999995	0.396947476
public.cargo_best	public.cargo	best_world	f	\N	\N	\N	\N	\N	\N	\N	\N	\N	\N	\N	\N	\N	\N	\N	\N	\N	\N	\N	\N	\N	\N	\N	\N	\N	\N	\N
public.town_approx	public.town	approximation	f	8067611910830879707	1841022992840072278	2026-12-21 04:30:29.640314+00	lossless	component	1	0	posterior	t	auto	error	0	20	20	9	0	0	00:00:00.017263	exact	-4.100475624345992	0	0.016564794908087828	60.36899373331485	1	0.9834352050919122	0.01656479490808782	0.6368413780509111
\.
ALTER TABLE ONLY public.cargo_approx
    ADD CONSTRAINT cargo_approx_pkey PRIMARY KEY (id, ucdb_row);
ALTER TABLE ONLY public.cargo_best
    ADD CONSTRAINT cargo_best_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.cargo
    ADD CONSTRAINT cargo_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.cells
    ADD CONSTRAINT cells_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.port
    ADD CONSTRAINT port_pkey PRIMARY KEY (code);
ALTER TABLE ONLY public.town_approx
    ADD CONSTRAINT town_approx_pkey PRIMARY KEY (id, code, ucdb_row);
ALTER TABLE ONLY public.town
    ADD CONSTRAINT town_pkey PRIMARY KEY (id, code);
CREATE INDEX cells_by_value ON public.cells USING gin (a);
CREATE TRIGGER ucdb_guard_8067611910830879707 AFTER INSERT OR DELETE OR UPDATE ON public.town_approx FOR EACH ROW EXECUTE FUNCTION public.ucdb_log_change('8067611910830879707');
ALTER TABLE public.town_approx ENABLE ALWAYS TRIGGER ucdb_guard_8067611910830879707;
CREATE TRIGGER ucdb_guard_8067611910830879707_truncate AFTER TRUNCATE ON public.town_approx FOR EACH STATEMENT EXECUTE FUNCTION public.ucdb_log_change('8067611910830879707');
ALTER TABLE public.town_approx ENABLE ALWAYS TRIGGER ucdb_guard_8067611910830879707_truncate;
CREATE TRIGGER ucdb_track_8067611910830879707 AFTER INSERT OR DELETE OR UPDATE ON public.town FOR EACH ROW EXECUTE FUNCTION public.ucdb_log_change('8067611910830879707');
ALTER TABLE public.town ENABLE ALWAYS TRIGGER ucdb_track_8067611910830879707;
CREATE TRIGGER ucdb_track_8067611910830879707_truncate AFTER TRUNCATE ON public.town FOR EACH STATEMENT EXECUTE FUNCTION public.ucdb_log_change('8067611910830879707');
ALTER TABLE public.town ENABLE ALWAYS TRIGGER ucdb_track_8067611910830879707_truncate;
