\echo Use "ALTER EXTENSION ucdb UPDATE" to load this file. \quit
