
CREATE FUNCTION ucdb_report_html(target regclass) RETURNS text AS 'MODULE_PATHNAME' LANGUAGE c;
COMMENT ON FUNCTION ucdb_report_html IS 'one self-contained page on the run that wrote a target';
