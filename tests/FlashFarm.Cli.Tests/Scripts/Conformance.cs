namespace FlashFarm.Cli.Tests.Scripts;

internal static class Conformance
{
    public static string Folder { get; } = Repository.PathOf("tests/conformance");

    public static List<Script> Scripts { get; } = ScriptFiles.Load([Folder], existing: null);

    public static string AllPassed =>
        $"{Directory.GetFiles(Folder, "*.nand", SearchOption.AllDirectories).Length} passed, 0 failed";

    public static Task<ScriptResult> RunLocallyAsync(this Script script, int maxBatchSteps = Batch.MaxSteps) =>
        new ScriptRunner(ScriptRunner.OpenLocal, maxBatchSteps).RunAsync(script, CancellationToken.None);

    public static Task<ScriptResult> RunLocallyAsync(string text, string folder = "", int maxBatchSteps = Batch.MaxSteps) =>
        ScriptParser.Parse("t.nand", text, folder).RunLocallyAsync(maxBatchSteps);
}
