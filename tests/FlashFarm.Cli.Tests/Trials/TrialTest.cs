namespace FlashFarm.Cli.Tests.Trials;

/// <summary>Runs the tool in an empty folder. PAGES in an argument stands for <c>pages.py</c>.</summary>
public abstract class TrialTest : IDisposable
{
    protected static readonly string[] Campaign = ["campaign", "--local", "--part=F59L1G81A", "--jobs=1"];
    protected static readonly string[] Attach = ["attach", "--local", "--part=F59L1G81A"];

    protected TempFolder Folder { get; } = new();

    protected Dictionary<string, string?> Variables { get; } = [];

    private string Pages => field ??= PagesProgram.In(Folder);

    public void Dispose()
    {
        Folder.Dispose();
        GC.SuppressFinalize(this);
    }

    protected static string[] Sweep(string workload, string check) =>
        ["sweep", "--part=F59L1G81A", "--set=seed=77", "--workload", workload, "--check", check];

    protected static string[] Shell(string line) => ["--", Tools.Require("sh"), "-c", line];

    /// <param name="arguments">The tool's.</param>
    /// <param name="launcher">A program that starts the tool, with its own arguments.</param>
    protected TestProcess Start(string[] arguments, params string[] launcher)
    {
        string[] words =
        [
            .. launcher, TestProcess.Dotnet, Repository.FlashFarmDll,
            .. arguments.Select(word => word.Replace("PAGES", Pages, StringComparison.Ordinal)),
        ];
        return new(words[0], words[1..], Variables, Folder.Path);
    }

    protected async Task<ProcessResult> RunAsync(string[] arguments, params string[] launcher)
    {
        await using var tool = Start(arguments, launcher);
        tool.Input.Close();
        return await tool.WaitForExitAsync();
    }

    protected string Read(string name) => File.ReadAllText(Folder.PathOf(name));

    protected Task UntilThereIsAsync(string name) => Eventually.TrueAsync(() => File.Exists(Folder.PathOf(name)), name);
}
