using System.Diagnostics;
using System.Text.Json.Nodes;
using FlashDevice.Core;
using FlashFarm.Cli.Shell;

namespace FlashFarm.Cli.Trials;

internal sealed record SweepPrograms(UserProgram? Setup, UserProgram Workload, UserProgram Check);

/// <summary>The cases of <c>flashfarm sweep</c>: the user's programs on the SDK's engine.</summary>
internal sealed class Sweep(Trial trial, ChipSnapshot start, SweepPrograms programs, SweepFault fault, SweepCase? replay)
    : ICaseSource
{
    private readonly Part _part = start.Spec.Part!;
    private readonly NoteLog _setupNotes = new();
    private ChipSnapshot _start = start;
    private List<SweepOperation> _operations = [];
    private HashSet<long>? _sample;

    public required IReadOnlyList<double> Points { get; init; }

    public int? Limit { get; init; }

    public string Title => $"{Spelling.NameOf(fault)} sweep: {_part}, seed {Seed}";

    private ulong Seed => _start.Spec.Seed.GetValueOrDefault();

    private IReadOnlyList<double> Columns => fault != SweepFault.PowerCut ? [0] : replay is null ? Points : [replay.Point];

    public long Prepare(CancellationToken cancel)
    {
        using var bay = new Bay();
        if (programs.Setup is { } setup)
        {
            (var verdict, _start) = Drive(setup, new(_start, SweepFault.PowerCut), bay, _setupNotes, cancel);
            Require(verdict);
        }

        if (replay is not null)
            return 1;
        var (control, notes) = (new SweepRun(_start, fault), new NoteLog(_setupNotes));
        var (worked, after) = Drive(programs.Workload, control, bay, notes, cancel);
        Require(worked);
        Require(Check(after, bay, notes, notes.Bytes.Length, cancel));
        _operations = control.Operations;
        if (_operations is [])
        {
            throw new InvalidInputException(
                $"The workload has no {Target}, so the sweep would test nothing. Does it use FLASHFARM_SOCKET?");
        }

        Terminal.Note($"{Title}. The control passed, with {Phrases.Count(_operations.Count, "operation")} to strike.");
        var count = (long)_operations.Count * Columns.Count;
        _sample = Limit < count ? Sample(Limit.Value, count) : null;
        return _sample?.Count ?? count;
    }

    public void AddCases(JobPool pool)
    {
        if (fault == SweepFault.PowerCut)
        {
            AddCuts(pool);
            return;
        }

        var cases = _operations.Where(operation => IsChosen(operation.Number, 0))
            .Select(operation => new SweepCase(Seed, fault, operation));
        foreach (var failure in replay is null ? cases : [replay])
            pool.Add(bay => RunWith(failure, bay, pool.Stopped));
    }

    public JsonObject Describe() =>
        new() { ["part"] = _part.Name, ["seed"] = Seed, ["fault"] = Spelling.NameOf(fault), ["operations"] = _operations.Count };

    public void Print()
    {
    }

    public void Draw(HtmlPage page, CaseLog log) => SweepMap.Draw(page, log, Columns, fault == SweepFault.PowerCut);

    private string Target => fault switch
    {
        SweepFault.PowerCut => "program or erase",
        SweepFault.Uncorrectable => "read of a programmed page",
        _ => Spelling.NameOf(SweepCase.KindOf(fault)),
    };

    private static (Verdict, ChipSnapshot) Drive(
        UserProgram program, SweepRun run, Bay bay, NoteLog notes, CancellationToken cancel)
    {
        var verdict = program.Run(run.Host, bay, cancel, notes);
        return notes.Refusal is { } refusal ? throw refusal : (verdict, run.FinishAsync().Finish());
    }

    private static void Require(Verdict verdict, string when = "With no fault at all", int status = ExitStatus.CheckFailed)
    {
        verdict.ThrowIfNotStarted();
        if (verdict.Problem is null)
            return;
        TrialResults.PrintOutput(verdict.Output, Console.Error.WriteLine);
        throw new CommandException(status, $"{when}, {verdict.Problem}. Mend that first.");
    }

    /// <summary>Floyd's method: every set of that size is as likely, and no list of all the cases is needed.</summary>
    private HashSet<long> Sample(int size, long count)
    {
        var (chosen, draw) = (new HashSet<long>(), new Draw(Seed).At("sample"));
        for (var last = count - size; last < count; last++)
        {
            if (!chosen.Add((long)(draw.At(last).Bits % (ulong)(last + 1))))
                chosen.Add(last);
        }

        return chosen;
    }

    private bool IsChosen(int number, int column) => replay is null
        ? _sample?.Contains((number - 1L) * Columns.Count + column) != false
        : number == replay.Operation.Number;

    private void AddCuts(JobPool pool)
    {
        using var bay = new Bay();
        var notes = new NoteLog(_setupNotes);
        Func<Bay, CaseResult>? replayed = null;
        var run = new SweepRun(_start, fault)
        {
            PointsOf = number => Columns.Where((_, column) => IsChosen(number, column)),
            OnCut = (cut, chip) =>
            {
                var length = notes.Bytes.Length;
                CaseResult RunCheck(Bay own) => Judge(cut, () => (Check(chip, own, notes, length, pool.Stopped), chip));

                // A replay's programs share the terminal, so its check waits for the workload to end.
                if (replay is not null)
                    replayed = RunCheck;
                else if (_operations.ElementAtOrDefault(cut.Operation.Number - 1) == cut.Operation)
                    bay.HoldUp(() => pool.Add(RunCheck));
                return default;
            },
        };
        var (verdict, _) = Drive(programs.Workload, run, bay, notes, pool.Stopped);
        if (replay is not null)
        {
            pool.Add(replayed ?? throw replay.NeverReached());
            return;
        }

        Require(verdict, "The workload does not repeat itself: on its second run", ExitStatus.BadInput);
        var same = run.Operations.Zip(_operations).TakeWhile(pair => pair.First == pair.Second).Count();
        if (same < Math.Max(run.Operations.Count, _operations.Count))
            throw SweepRun.DoesNotRepeat(same + 1);
    }

    private CaseResult RunWith(SweepCase failure, Bay bay, CancellationToken cancel) => Judge(failure, () =>
    {
        var (run, notes) = (SweepRun.With(_start, failure), new NoteLog(_setupNotes));
        var (verdict, after) = Drive(programs.Workload, run, bay, notes, cancel);
        if (!run.Reached(failure.Operation))
            throw replay?.NeverReached() ?? SweepRun.DoesNotRepeat(failure.Operation.Number);
        if (verdict.Problem is { } problem && !Verdict.IsOnlyARule(problem))
            return (verdict, after);

        // Lost data says more than the broken rule that led to it.
        var check = Check(after, bay, notes, notes.Bytes.Length, cancel);
        var output = $"{verdict.Output}\n{check.Output}".Trim('\n');
        return (check.Problem is null ? verdict : check with { Output = output }, after);
    });

    private Verdict Check(ChipSnapshot chip, Bay bay, NoteLog notes, int length, CancellationToken cancel) =>
        programs.Check.Run(LocalChip.Create(chip), bay, cancel, notesFile: bay.NotesFile(notes, length));

    private CaseResult Judge(SweepCase item, Func<(Verdict, ChipSnapshot)> run)
    {
        var started = Stopwatch.GetTimestamp();
        var (verdict, chip) = run();
        var (operation, token, isCut) = (item.Operation, item.ToString(), fault == SweepFault.PowerCut);
        var (block, page) = (_part.BlockOf(operation.Row), _part.PageOf(operation.Row));
        var what = $"{Spelling.NameOf(operation.Kind)} {operation.Number} "
            + (operation.Kind == FlashOperation.Erase ? $"(block {block})" : $"(block {block}, page {page})");
        var name = isCut ? $"power cut in {what}, at {item.Point * 100:0.##}%"
            : fault == SweepFault.Uncorrectable ? $"{what} is beyond ECC"
            : $"{what} fails";
        var facts = new JsonObject
        {
            ["number"] = operation.Number,
            ["operation"] = Spelling.NameOf(operation.Kind),
            ["block"] = block,
            ["page"] = page,
            ["point"] = isCut ? item.Point : null,
        };
        return new(name, token, facts, verdict.Problem, verdict.Output)
        {
            Seconds = Stopwatch.GetElapsedTime(started).TotalSeconds,
            ChipFile = verdict.Problem is null ? null : trial.KeepChip(token, path => chip.Save(path)),
        };
    }
}
