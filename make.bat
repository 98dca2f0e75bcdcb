@echo off
rem The Makefile's targets for Windows: .\make demo, .\make test, .\make bench
setlocal
cd /d "%~dp0"
set BIN=.venv\Scripts
if not exist %BIN%\python.exe (py -3 -m venv .venv || exit /b 1)
if "%1"=="demo" goto demo
if "%1"=="test" goto test
if "%1"=="bench" goto bench
echo Usage: .\make demo, test or bench
exit /b 2

:demo
if not exist %BIN%\metabolic.exe (%BIN%\python -m pip install --quiet --editable . || exit /b 1)
%BIN%\metabolic demo
exit /b

:test
%BIN%\python -m pip install --quiet --editable ".[dev]" && %BIN%\ruff check . && %BIN%\ruff format --check . && %BIN%\mypy && %BIN%\lint-imports && %BIN%\pytest -n 2
exit /b

:bench
%BIN%\python -m pip install --quiet --editable ".[dev]" && %BIN%\python -m benchmarks
