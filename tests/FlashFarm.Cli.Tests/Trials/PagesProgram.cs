namespace FlashFarm.Cli.Tests.Trials;

internal static class PagesProgram
{
    /// <summary>The words that run a copy of <c>pages.py</c>, which need no quotes wherever the checkout is.</summary>
    public static string In(TempFolder folder)
    {
        Tools.Require("python3");
        File.Copy(Repository.PathOf("tests/FlashFarm.Cli.Tests/Trials/pages.py"), folder.PathOf("pages.py"));
        return $"python3 -S {folder.PathOf("pages.py")}";
    }
}
